"""Notices clipped microphones in a stream."""

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray

_LEAST_PEAK = 0.05  # of full scale; in a fainter signal, rounding too repeats the peak
_WINDOW = 10.0  # seconds over which flat samples are counted
_FLAT = 0.002  # seconds of flat samples that earn a warning; `doctor` uses the same share


class ClippingMonitor:
    """Warns of flat tops at any level, since a later gain may have moved them from full scale."""

    def __init__(self, array: MicrophoneArray, health: Health) -> None:
        self._array, self._health = array, health
        self._seconds = 0.0
        self._flat = np.zeros(len(array.microphones))  # seconds

    def update(self, samples: Array, rate: int) -> None:
        """Take the microphones' samples (count, microphones), before any resampling."""
        self._seconds += len(samples) / rate
        if self._seconds > _WINDOW:
            self._seconds, self._flat[:] = 0.0, 0
        if len(samples) < 3 or max(samples.max(), -samples.min()) < _LEAST_PEAK:
            return
        rows = np.ascontiguousarray(samples.T)
        highest, lowest = rows.max(axis=1, keepdims=True), rows.min(axis=1, keepdims=True)
        top, bottom = rows == highest, rows == lowest
        # A crest that is not cut may span two equal samples, so a block must hold more.
        if max(np.count_nonzero(top), np.count_nonzero(bottom)) < len(rows) + 2:
            return
        top &= highest > _LEAST_PEAK
        bottom &= lowest < -_LEAST_PEAK
        counts = np.array([top.sum(axis=1), bottom.sum(axis=1)])
        flat = ((top | bottom)[:, 1:] & (rows[:, 1:] == rows[:, :-1])).sum(axis=1)
        self._flat += flat * (counts.max(axis=0) > 2) * (highest > lowest)[:, 0] / rate
        if (self._flat > _FLAT).any():
            self._health.warn(
                f"{self._array}: the audio is clipped, which blurs directions and voices; "
                "lower the gain"
            )
