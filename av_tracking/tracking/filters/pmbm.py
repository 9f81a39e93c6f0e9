"""The Poisson multi-Bernoulli mixture filter."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from av_tracking.model.geometry import Array, Bounds
from av_tracking.tracking.filters.components import NOBODY, Components
from av_tracking.tracking.filters.hypotheses import contested
from av_tracking.tracking.filters.mixture import USUAL, MixtureFilter, Reduction, Update
from av_tracking.tracking.models.measurement import MeasurementModel
from av_tracking.tracking.models.motion import MotionMode
from av_tracking.tracking.settings import TrackerSettings


class PmbmFilter(MixtureFilter):
    """The PMBM filter of Zhao et al. (2022), eq. 2-4, with rates in seconds instead of frames.

    People not yet detected are a Poisson intensity: an even part over each sensor's view, and
    Gaussian terms (labelled NOBODY) from birth places and from recycled tracks. A measurement that
    no track takes weighs ``kappa + e`` and starts a Bernoulli of existence ``e / (kappa + e)``,
    where ``e`` is the integral of ``pD g(z | x)`` over that intensity.

    The paper's survival of 0.6 a frame is ``tracker.lifetime`` here. It reports the best
    hypothesis, and we report each label's likeliest state with its marginal existence.
    """

    def __init__(
        self,
        settings: TrackerSettings,
        bounds: Bounds | None = None,
        modes: tuple[MotionMode, ...] = (),
        reduction: Reduction = USUAL,
    ) -> None:
        super().__init__(settings, bounds, modes, reduction)
        self._undetected: defaultdict[int, float] = defaultdict(float)

    def _predict(self, seconds: float) -> None:
        super()._predict(seconds)
        for sensor in self._undetected:
            self._undetected[sensor] *= math.exp(-seconds / self.settings.lifetime)
        if self.settings.birth_places:
            born = self._born_at_places(seconds)
            born.labels[:] = NOBODY
            self._add(born)

    def _birth_odds(self, model: MeasurementModel, clutter: Array) -> Array:
        waiting = self._undetected[model.columns.index] + self._arrivals(model)
        return waiting * model.scan.detection_probability * model.density / clutter

    def _newcomer_odds(self, update: Update) -> Array:
        recycled = update.ratios * (update.prior.labels[update.innovations.parents] == NOBODY)
        by_measurement = np.bincount(update.innovations.measurements, recycled, len(update.model))
        return self._birth_odds(update.model, update.clutter) + by_measurement

    def _newborn(self, update: Update, which: Array) -> Components:
        model, measurements = update.model, update.innovations.measurements
        born = self._born_from(model, which, self._birth_odds(model, update.clutter)[which])
        causes = measurements == which[:, None]
        causes &= update.prior.labels[update.innovations.parents] == NOBODY
        if len(pairs := causes.any(axis=0).nonzero()[0]):
            masses = np.hstack(
                [np.diag(born.existence + 1e-300), (causes * update.ratios)[:, pairs]]
            )
            merged = (born + self._detected(update, pairs)).merged(masses.argmax(axis=1), masses)
            merged.labels, merged.born = born.labels, born.born
            born = merged
        return born

    def _update(self, models: Sequence[MeasurementModel]) -> None:
        super()._update(models)
        for model in models:
            waiting = self._undetected[model.columns.index] + self._arrivals(model)
            self._undetected[model.columns.index] = waiting * (1 - model.scan.detection_probability)
        components = self.components
        doubtful = components.existence < self.reduction.recycling
        components.labels[doubtful & ~contested(self.clusters, len(components))] = NOBODY
