"""Which time-frequency bins hold new, direct sound."""

from collections import deque

import numpy as np
from scipy.ndimage import uniform_filter1d

from av_tracking.model.geometry import Array

_FLOOR_LOOKS = 12
_NOISE_MARGIN = 3.5
_ECHO = (1.0, 0.8, 0.6, 0.45)


class Salience:
    def __init__(self) -> None:
        self._levels: deque[Array] = deque(maxlen=_FLOOR_LOOKS)
        self._past: Array | None = None

    def __call__(self, power: Array) -> Array:
        self._levels.append(uniform_filter1d(power.mean(axis=1), 3))
        floor = np.min(self._levels, axis=0)[:, None]
        count, depth = power.shape[1], len(_ECHO) + 1
        history = np.hstack([power[:, -depth:] if self._past is None else self._past, power])
        self._past = history[:, -depth:]
        echo = np.max(
            [gain * history[:, depth - 2 - age :][:, :count] for age, gain in enumerate(_ECHO)],
            axis=0,
        )
        return np.maximum(1 - np.maximum(_NOISE_MARGIN * floor, echo) / (power + 1e-12), 0) * (
            power > 1e-10
        )
