"""The labelled multi-Bernoulli mixture that the GLMB and PMBM filters both propagate."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from av_tracking.model.geometry import Array, Bounds
from av_tracking.model.scans import Modality
from av_tracking.tracking import detection
from av_tracking.tracking.components import NOBODY, Components
from av_tracking.tracking.filter import Filter
from av_tracking.tracking.hypotheses import Cluster, associate, contested, marginals
from av_tracking.tracking.kalman import Innovations, confine
from av_tracking.tracking.look import Look
from av_tracking.tracking.motion import MOTION_SIZE, Gait, transition
from av_tracking.tracking.settings import TrackerSettings

BREADTH = 4  # times max_hypotheses: how many are followed until an instant's last measurement
COMPONENTS_PER_TRACK = 3  # on average, when there are max_tracks


@dataclass(frozen=True)
class Reduction:
    """The approximations that keep a mixture small.

    Attributes:
        gate: deviations beyond which a measurement is not a component's.
        floor: the probability under which a component or a detection is dropped.
        odds: against the best hypothesis, under which another is dropped.
        merge: deviations within which components of one label become one.
        recycling: the existence under which the PMBM filter returns a track to its intensity.
        patience: seconds in which the log odds between hypotheses grow by a factor of e, so that
            a tie that no measurement will break is decided once instead of flickering.
    """

    gate: float = 4.5
    floor: float = 2e-4
    odds: float = 0.02
    merge: float = 1.5
    recycling: float = 0.01
    patience: float = 2.0


USUAL = Reduction()


@dataclass(frozen=True, eq=False)
class Update:
    """What one look makes of the components that were there before it.

    Attributes:
        ratios: (p,) for each pair of the innovations, ``r pD g(z | x) / kappa(z)``.
    """

    look: Look
    prior: Components
    innovations: Innovations
    ratios: Array


class MixtureFilter(Filter):
    """``sum_h w_h prod_l Bernoulli(r_hl, p_hl)``, as components and the clusters that join them."""

    def __init__(
        self,
        settings: TrackerSettings,
        bounds: Bounds | None = None,
        gaits: tuple[Gait, ...] = (),
        reduction: Reduction = USUAL,
    ) -> None:
        super().__init__(settings, bounds, gaits)
        self.reduction = reduction
        self.clusters: list[Cluster] = []

    def estimates(self) -> Components:
        components = self.components
        if not self.clusters:
            return components[(components.labels != NOBODY).nonzero()[0]]
        masses = self.weights() * components.existence
        order = np.lexsort((-masses, components.labels))
        order = order[components.labels[order] != NOBODY]
        starts = _starts(components.labels[order])
        estimates = components[order[starts]]
        estimates.existence = np.add.reduceat(masses[order], starts)
        return estimates

    def remove(self, label: int) -> None:
        self._keep((self.components.labels != label).nonzero()[0])

    def weights(self) -> Array:
        """The probability of the hypotheses that hold each component."""
        if not self.clusters:
            return np.ones(len(self.components))
        return marginals(self.clusters, ~contested(self.clusters, len(self.components)))

    @abstractmethod
    def _newcomer_odds(self, update: Update) -> Array:
        """(m,) that a measurement is of someone without a track, rather than false."""

    @abstractmethod
    def _newborn(self, update: Update, which: Array) -> Components:
        """Those newcomers for the measurements ``which``, with their odds as existence."""

    def _predict(self, seconds: float) -> None:
        components = self.components
        motion = transition(self.gaits, seconds, self._memories)
        moved = motion.predict(components.gaits, components.means, components.covariances)
        components.gaits, components.means, components.covariances = moved
        for cluster in self.clusters:
            cluster.log_weights -= cluster.log_weights.max()
            cluster.log_weights *= math.exp(min(seconds / self.reduction.patience, 1.0))

    def _update(self, looks: Sequence[Look]) -> None:
        """The joint update: hypotheses are ranked and cut once, after the last sensor."""
        hiding = any(look.scan.modality in (Modality.CAMERA, Modality.RADAR) for look in looks)
        people = self._in_the_way() if hiding else np.empty((0, 3))
        for look in looks:
            self._take(look, people, last=look is looks[-1])
        if not looks:
            self._keep((self.components.existence > self.reduction.floor).nonzero()[0])
        self._reduce()
        confine(self.components.means, self.components.covariances, self.bounds)

    def _take(self, look: Look, people: Array, last: bool) -> None:
        prior, floor = self.components, self.reduction.floor
        exposed = detection.exposure(look, prior.centres, people)
        found = prior.existence * exposed * prior.visibility[:, look.slot.chain]
        tracked = prior.labels != NOBODY
        innovations = Innovations(look, prior, self.reduction.gate)
        parents, measurements = innovations.parents, innovations.measurements
        look = look.with_echoes(innovations.echoes(self.weights() * tracked))
        ratios = found[parents] * innovations.likelihoods / look.clutter[measurements]
        update = Update(look, prior, innovations, ratios)

        unfound, odds = 1 - found * tracked, self._newcomer_odds(update)
        gains = ratios * (tracked / unfound)[parents] / (1 + odds[measurements])
        pairs = (gains > floor).nonzero()[0]
        options = parents[pairs], measurements[pairs], np.log(gains[pairs])
        weights = self._associate(np.log(unfound), options, len(look), last)

        existence = (prior.existence - found) / unfound
        masses = weights * np.concatenate([existence, np.ones(len(pairs)), odds / (1 + odds)])
        kept = (masses > floor).nonzero()[0]
        first_pair, first_birth = kept.searchsorted([len(prior), len(prior) + len(pairs)])
        prior.existence = existence
        parts = [self._missed(look, kept[:first_pair], exposed)]
        if first_birth > first_pair:
            parts.append(self._detected(update, pairs[kept[first_pair:first_birth] - len(prior)]))
        if len(kept) > first_birth:
            born = self._newborn(update, kept[first_birth:] - len(prior) - len(pairs))
            born.existence /= 1 + born.existence
            parts.append(born)
        self.components = sum(parts[1:], parts[0])
        self.clusters = [Cluster(each.table[:, kept], each.log_weights) for each in self.clusters]

    def _associate(
        self, log_missed: Array, pairs: tuple[Array, Array, Array], count: int, last: bool
    ) -> Array:
        """Extend the hypotheses; return the probability of each column of their new tables."""
        most = self.settings.max_hypotheses
        self.clusters, free = associate(self.clusters, log_missed, pairs, count, BREADTH * most)
        odds = self.reduction.odds if last else self.reduction.odds**2
        self.clusters = [cluster.likely(odds) for cluster in self.clusters]
        if last:
            self.clusters = [cluster.best(most) for cluster in self.clusters]
        return marginals(self.clusters, free)

    def _missed(self, look: Look, which: Array, exposed: Array) -> Components:
        missed, chain = self.components[which], look.slot.chain
        missed.visibility[:, chain] = detection.missed(missed.visibility[:, chain], exposed[which])
        return missed

    def _detected(self, update: Update, pairs: Array) -> Components:
        detected = update.innovations.posteriors(pairs)
        detected.existence[:] = 1.0
        self._mark_seen(detected, update.look)
        return detected

    def _reduce(self) -> None:
        """Merge what is alike, free the tracks that are then settled, and cap the rest."""
        # A cluster of one hypothesis says nothing that its components do not.
        self.clusters = [cluster for cluster in self.clusters if len(cluster) > 1]
        if self.clusters and self.reduction.merge:
            self._merge()
        components, limit = self.components, self.settings.max_tracks
        if len(components) > limit:
            masses = self.weights() * components.existence
            order = np.argsort(-masses, kind="stable")[: COMPONENTS_PER_TRACK * limit]
            labels = components.labels[order]
            # Terms of a Poisson intensity count as a track each.
            labels = np.where(labels == NOBODY, -1 - order, labels)
            first = np.sort(np.unique(labels, return_index=True)[1])[:limit]
            self._keep(np.sort(order[np.isin(labels, labels[first])]))

    def _merge(self) -> None:
        components = self.components
        weights = self.weights()
        masses = weights * components.existence + 1e-300
        targets = self._merge_targets(masses)
        leaders = (targets == np.arange(len(targets))).nonzero()[0]
        members = targets == leaders[:, None]
        merged = self.components = components.merged(leaders, members * masses)
        alternatives = (merged.labels[:, None] == merged.labels).sum(axis=1) > 1
        unsettled = alternatives & (merged.labels != NOBODY)
        clusters, self.clusters = self.clusters, []
        if unsettled.any():
            merged.existence[unsettled] /= (members @ weights)[unsettled]
            members &= unsettled[:, None]
            for cluster in clusters:
                if (table := cluster.table @ members.T).any():
                    self.clusters.append(Cluster(table, cluster.log_weights).distinct())
        np.minimum(merged.existence, 1.0, out=merged.existence)

    def _merge_targets(self, masses: Array) -> Array:
        """For each component, the heaviest of its label that it is near, which may be itself."""
        components = self.components
        order = np.argsort(-masses, kind="stable")
        labels, ranks = components.labels[order], np.arange(len(order))
        same = (labels[:, None] == labels) & (ranks[:, None] > ranks) & (labels != NOBODY)
        lighter, heavier = same.nonzero()
        one, other = order[lighter], order[heavier]
        means, covariances = components.moments()
        offsets = (means[one] - means[other])[:, :MOTION_SIZE, None]
        spread = (covariances[one] + covariances[other])[:, :MOTION_SIZE, :MOTION_SIZE]
        distances = (offsets * np.linalg.solve(spread, offsets)).sum(axis=(1, 2))
        near = distances < self.reduction.merge**2
        np.minimum.at(ranks, lighter[near], heavier[near])
        while ((further := ranks[ranks]) != ranks).any():
            ranks = further
        targets = np.empty_like(order)
        targets[order] = order[ranks]
        return targets

    def _add(self, components: Components) -> None:
        """Take in components that are independent of all others."""
        self.components += components
        for cluster in self.clusters:
            absent = np.zeros((len(cluster), len(components)), bool)
            cluster.table = np.hstack([cluster.table, absent])

    def _keep(self, which: Array) -> None:
        self.components = self.components[which]
        clusters = (Cluster(each.table[:, which], each.log_weights) for each in self.clusters)
        self.clusters = [cluster for cluster in clusters if cluster.table.any()]


def _starts(labels: Array) -> Array:
    """Where each run of equal labels begins."""
    changes = np.ones(len(labels), bool)
    changes[1:] = labels[1:] != labels[:-1]
    return changes.nonzero()[0]
