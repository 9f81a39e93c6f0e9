"""The Poisson multi-Bernoulli mixture filter."""

import math
from collections import defaultdict

import numpy as np

from av_tracking.model.geometry import Array, Bounds
from av_tracking.tracking.components import NOBODY, Components
from av_tracking.tracking.hypotheses import contested
from av_tracking.tracking.mixture import USUAL, MixtureFilter, Reduction, Update
from av_tracking.tracking.motion import Gait
from av_tracking.tracking.settings import TrackerSettings


class PmbmFilter(MixtureFilter):
    """The PMBM filter of Zhao et al. (2022), eq. 2-4, with rates in seconds instead of frames.

    People not yet detected are a Poisson intensity: an even part over each sensor's view, and
    Gaussian terms (labelled NOBODY) from birth places and from recycled tracks. A measurement that
    no track takes weighs ``kappa + e`` and starts a Bernoulli of existence ``e / (kappa + e)``,
    where ``e`` is the integral of ``pD g(z | x)`` over that intensity.
    """

    def __init__(
        self,
        settings: TrackerSettings,
        bounds: Bounds | None = None,
        gaits: tuple[Gait, ...] = (),
        reduction: Reduction = USUAL,
    ) -> None:
        super().__init__(settings, bounds, gaits, reduction)
        self._undetected: defaultdict[int, float] = defaultdict(float)

    def _predict(self, seconds: float) -> None:
        super()._predict(seconds)
        for sensor in self._undetected:
            self._undetected[sensor] *= math.exp(-seconds / self.settings.lifetime)
        if self.settings.birth_places:
            born = self._born_at_places(seconds)
            born.labels[:] = NOBODY
            self._add(born)

    def _log_unassigned(self, update: Update) -> Array:
        evenly, _, ratios = self._first_detections(update)
        return np.log1p(evenly + ratios.sum(axis=0))

    def _newborn(self, update: Update, unassigned: Array) -> tuple[Components, Array]:
        look, sensor = update.look, update.look.slot.index
        evenly, pairs, ratios = self._first_detections(update)
        waiting = self._undetected[sensor] + self._arrivals(look)
        self._undetected[sensor] = waiting * (1 - look.scan.detection_probability)
        total = evenly + ratios.sum(axis=0)
        which = (unassigned * total / (1 + total) > self.reduction.floor).nonzero()[0]
        if not len(which):
            return Components.none(), which

        born = self._born_from(look, which, evenly[which])
        if (used := ratios[:, which].any(axis=1)).any():
            terms = born + self._detected(update, pairs[used])
            masses = np.hstack([np.diag(born.existence + 1e-300), ratios[used][:, which].T])
            merged = terms.merged(masses.argmax(axis=1), masses)
            merged.labels, merged.born = born.labels, born.born
            born = merged
        born.existence = born.existence / (1 + born.existence)
        return born, which

    def _first_detections(self, update: Update) -> tuple[Array, Array, Array]:
        """The parts of ``e / kappa``: the even one (m,), and of each Poisson pair (k,), (k, m)."""
        look, innovations = update.look, update.innovations
        waiting = self._undetected[look.slot.index] + self._arrivals(look)
        evenly = waiting * look.scan.detection_probability * look.odds / look.clutter_rate
        pairs = (update.prior.labels[innovations.parents] == NOBODY).nonzero()[0]
        ratios = np.zeros((len(pairs), len(look)))
        ratios[np.arange(len(pairs)), innovations.measurements[pairs]] = np.exp(
            update.log_ratios[pairs]
        )
        return evenly, pairs, ratios

    def _reduce(self) -> None:
        super()._reduce()
        components = self.components
        doubtful = components.existence < self.reduction.recycling
        components.labels[doubtful & ~contested(self.clusters, len(components))] = NOBODY
