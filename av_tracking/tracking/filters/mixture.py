"""The labelled multi-Bernoulli mixture that the GLMB and PMBM filters both propagate."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from av_tracking.model.geometry import Array, Bounds
from av_tracking.model.scans import Modality
from av_tracking.tracking.filters.base import Filter
from av_tracking.tracking.filters.components import NOBODY, Components
from av_tracking.tracking.filters.hypotheses import (
    Cluster,
    associate,
    beyond_doubt,
    contested,
    marginals,
)
from av_tracking.tracking.filters.kalman import Innovations, confine
from av_tracking.tracking.filters.merging import merged
from av_tracking.tracking.models import detection
from av_tracking.tracking.models.measurement import MeasurementModel
from av_tracking.tracking.models.motion import MotionMode, transition
from av_tracking.tracking.settings import TrackerSettings

BREADTH = 4  # times max_hypotheses: the width of the search within one stamp's scans
COMPONENTS_PER_TRACK = 3  # on average, when there are max_tracks
NO_PAIRS = np.empty(0, int), np.empty(0, int), np.empty(0)


@dataclass(frozen=True)
class Reduction:
    """The approximations that keep a mixture small. Without them it equals exhaustive enumeration.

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
    """What one scan makes of the components that were there before it.

    Attributes:
        clutter: (m,), ``kappa(z)`` with the false measurements that people cause.
        ratios: (p,) for each pair of the innovations, ``r pD g(z | x) / kappa(z)``.
    """

    model: MeasurementModel
    prior: Components
    innovations: Innovations
    clutter: Array
    ratios: Array


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One array for each thing that a scan can do. End to end, they are the hypotheses' columns.

    Attributes:
        missed: (c,) for each prior component, which no measurement is of.
        detected: (p,) for each pair of a component and its measurement.
        born: (m,) for each measurement that no track takes.
    """

    missed: Array
    detected: Array
    born: Array

    def joined(self) -> Array:
        return np.concatenate([self.missed, self.detected, self.born])

    def among(self, columns: Array) -> "Outcomes":
        """Sorted ``columns`` of the joined arrays, as indices into each of the three."""
        first_pair, first_birth = len(self.missed), len(self.missed) + len(self.detected)
        pairs, births = columns.searchsorted((first_pair, first_birth)).tolist()
        return Outcomes(
            columns[:pairs], columns[pairs:births] - first_pair, columns[births:] - first_birth
        )


class MixtureFilter(Filter):
    """``sum_h w_h prod_l Bernoulli(r_hl, p_hl)``, as components and the clusters that join them."""

    def __init__(
        self,
        settings: TrackerSettings,
        bounds: Bounds | None = None,
        modes: tuple[MotionMode, ...] = (),
        reduction: Reduction = USUAL,
    ) -> None:
        super().__init__(settings, bounds, modes)
        self.reduction = reduction
        self.clusters: list[Cluster] = []

    def estimates(self) -> Components:
        components = self.components
        if not self.clusters:
            tracks = (components.labels != NOBODY).nonzero()[0]
            return components if len(tracks) == len(components) else components[tracks]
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
        """The odds (m,) that each measurement is of someone without a track, rather than false."""

    @abstractmethod
    def _newborn(self, update: Update, which: Array) -> Components:
        """Those newcomers for the measurements ``which``, with their odds as existence."""

    def _predict(self, seconds: float) -> None:
        if not len(components := self.components):
            return
        motion = transition(self.modes, seconds, self._memories)
        moved = motion.predict(components.modes, components.means, components.covariances)
        components.modes, components.means, components.covariances = moved
        self._sharpen(seconds)

    def _sharpen(self, seconds: float) -> None:
        """Raise the hypotheses' weights to a power above 1, which neither paper does."""
        for cluster in self.clusters:
            cluster.log_weights -= cluster.log_best
            cluster.log_weights *= math.exp(min(seconds / self.reduction.patience, 1.0))

    def _update(self, models: Sequence[MeasurementModel]) -> None:
        """Take the scans of one stamp; hypotheses are cut once, after the last of them."""
        if not (len(self.components) or any(map(len, models))):
            return
        hiding = any(model.scan.modality in (Modality.CAMERA, Modality.RADAR) for model in models)
        people = self._in_the_way() if hiding else np.empty((0, 3))
        for model in models:
            self._take(model, people, last=model is models[-1])
        if not models:
            self._keep((self.components.existence > self.reduction.floor).nonzero()[0])
        self._reduce()
        confine(self.components.means, self.components.covariances, self.bounds)

    def _take(self, model: MeasurementModel, people: Array, last: bool) -> None:
        """Bayes' rule for one scan: Ong et al.'s eq. 24, and Zhao et al.'s eq. 2-4."""
        prior, floor = self.components, self.reduction.floor
        tracked = prior.labels != NOBODY

        # A component is detected with probability r pD. A Poisson term's miss weighs 1.
        exposed = detection.exposure(model, prior.centres, people, prior.covariances[:, 0])
        detection_weights = prior.existence * exposed * prior.visibility[:, model.columns.chain]
        miss_weights = 1 - detection_weights * tracked
        unnoticed = (prior.existence - detection_weights) / miss_weights
        if not len(model):
            weights = self._associate(np.log(miss_weights), NO_PAIRS, 0, last)
            prior.existence = unnoticed
            _miss(prior, model, exposed)
            self._keep((weights * unnoticed > floor).nonzero()[0])
            return

        update = self._score_pairs(model, detection_weights, tracked)
        parents, measurements = update.innovations.parents, update.innovations.measurements
        birth_odds = self._newcomer_odds(update)

        # A detection takes the place of a miss, and of a measurement that is false or a newcomer's.
        gains = update.ratios * (tracked / miss_weights)[parents] / (1 + birth_odds[measurements])
        pairs = (gains > floor).nonzero()[0]
        options = parents[pairs], measurements[pairs], np.log(gains[pairs])
        weights = self._associate(np.log(miss_weights), options, len(model), last)

        existence = Outcomes(
            missed=unnoticed,
            detected=np.ones(len(pairs)),
            born=birth_odds / (1 + birth_odds),
        )
        columns = (weights * existence.joined() > floor).nonzero()[0]
        prior.existence = unnoticed
        self.components = self._posterior(update, pairs, existence.among(columns), exposed)
        self.clusters = [Cluster(c.table.take(columns, 1), c.log_weights) for c in self.clusters]

    def _score_pairs(
        self, model: MeasurementModel, detection_weights: Array, tracked: Array
    ) -> Update:
        """Gate, and weigh each pair against the clutter, that which people cause included."""
        innovations = Innovations(model, self.components, self.reduction.gate)
        weights = self.weights() * tracked if self.clusters else tracked
        clutter = model.clutter + innovations.induced_clutter(weights)
        likelihoods = detection_weights[innovations.parents] * innovations.likelihoods
        ratios = likelihoods / clutter[innovations.measurements]
        return Update(model, self.components, innovations, clutter, ratios)

    def _posterior(
        self, update: Update, pairs: Array, kept: Outcomes, exposed: Array
    ) -> Components:
        """The components of the outcomes with the indices ``kept``, in the order of the columns."""
        parts = []
        if len(kept.missed) or not (len(kept.detected) or len(kept.born)):
            parts.append(update.prior[kept.missed])
            _miss(parts[0], update.model, exposed[kept.missed])
        if len(kept.detected):
            parts.append(self._detected(update, pairs[kept.detected]))
        if len(kept.born):
            parts.append(born := self._newborn(update, kept.born))
            born.existence /= 1 + born.existence
        return Components.joined(parts)

    def _associate(
        self, log_missed: Array, pairs: tuple[Array, Array, Array], count: int, last: bool
    ) -> Array:
        """Extend the hypotheses; return the probability of each column of their new tables."""
        most = self.settings.max_hypotheses
        odds = self.reduction.odds if last else self.reduction.odds**2
        if not self.clusters:
            chosen = beyond_doubt(len(log_missed), pairs, count, odds)
            if chosen is not None:
                return chosen
        self.clusters, free = associate(self.clusters, log_missed, pairs, count, BREADTH * most)
        self.clusters = [cluster.likely(odds) for cluster in self.clusters]
        if last:
            self.clusters = [cluster.best(most) for cluster in self.clusters]
        return marginals(self.clusters, free)

    def _detected(self, update: Update, pairs: Array) -> Components:
        detected = update.innovations.posteriors(pairs)
        detected.existence[:] = 1.0
        self._mark_seen(detected, update.model)
        return detected

    def _reduce(self) -> None:
        """Merge what is alike, free the tracks that are then settled, and cap the rest."""
        # A cluster of one hypothesis says nothing that its components do not.
        self.clusters = [cluster for cluster in self.clusters if len(cluster) > 1]
        if self.clusters and self.reduction.merge:
            self.components, self.clusters = merged(
                self.components, self.clusters, self.weights(), self.reduction.merge
            )
        if len(self.components) > self.settings.max_tracks:
            self._cap(self.settings.max_tracks)

    def _cap(self, limit: int) -> None:
        """Keep the heaviest components of the ``limit`` heaviest tracks."""
        masses = self.weights() * self.components.existence
        heaviest = np.argsort(-masses, kind="stable")[: COMPONENTS_PER_TRACK * limit]
        labels = self.components.labels[heaviest]
        # Terms of a Poisson intensity count as a track each.
        labels = np.where(labels == NOBODY, -1 - heaviest, labels)
        first_appearances = np.sort(np.unique(labels, return_index=True)[1])
        kept_labels = labels[first_appearances[:limit]]
        self._keep(np.sort(heaviest[np.isin(labels, kept_labels)]))

    def _add(self, components: Components) -> None:
        """Take in components that are independent of all others."""
        self.components += components
        for cluster in self.clusters:
            absent = np.zeros((len(cluster), len(components)), bool)
            cluster.table = np.hstack([cluster.table, absent])

    def _keep(self, which: Array) -> None:
        """Drop all components but those with these sorted indices."""
        if len(which) < len(self.components):
            self.components = self.components[which]
        clusters = (Cluster(each.table[:, which], each.log_weights) for each in self.clusters)
        self.clusters = [cluster for cluster in clusters if cluster.table.any()]


def _miss(components: Components, model: MeasurementModel, exposed: Array) -> None:
    """Lower the visibilities of components that a scan has missed, in place."""
    visibility = components.visibility[:, model.columns.chain]
    visibility[:] = detection.missed(visibility, exposed)


def _starts(labels: Array) -> Array:
    """Where each run of equal labels begins."""
    changes = np.ones(len(labels), bool)
    changes[1:] = labels[1:] != labels[:-1]
    return changes.nonzero()[0]
