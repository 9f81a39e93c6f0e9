"""What moves, by Doppler: its noise, and the part of it that is the radar's own motion."""

import math
import statistics

import numpy as np

from av_tracking.model.geometry import Array

STILL_SPEED = 0.15  # m/s; still things spill into the Doppler bins next to zero
LEAST_STILL_SPEED = 0.05  # m/s
NOISE_MARGIN = 3.5  # standard deviations
NOISE_MEMORY = 1.0  # seconds
BEARING_ERROR = 0.15  # rad; times the radar's speed, it is what compensation can be off by

CELL = 1.0  # m; each cell has one vote on the radar's velocity, so that a person has few
STARTING, STOPPING = 6.0, 2.0  # votes for motion, less those for rest, that change the verdict
MEMORY = 0.3  # seconds over which votes are averaged
TRIALS = 32
MAX_POINTS = 2000

_DRAWS = np.random.default_rng(0).random((TRIALS, 3))
_DAMPING = 1e-3 * np.eye(3)


def compensated(points: Array, doppler: Array, velocity: Array) -> Array:
    """Doppler (n,) as it would be from rest. A still point along u measures -u . v."""
    if not velocity.any():
        return doppler
    return doppler + points @ velocity / np.linalg.norm(points, axis=1)


def slack(velocity: Array) -> float:
    """Metres per second by which compensation for this velocity can be wrong."""
    return BEARING_ERROR * math.hypot(*velocity.tolist())


class DopplerNoise:
    """The Doppler noise of still things, which bounds how slow a person the radar can notice."""

    def __init__(self) -> None:
        self._deviation = STILL_SPEED / NOISE_MARGIN
        self._bin = np.inf

    @property
    def limit(self) -> float:
        """The greatest speed that a still thing shows, in m/s: noise, or a spill of one bin."""
        limit = max(NOISE_MARGIN * self._deviation, 1.5 * self._bin)
        return min(max(limit, LEAST_STILL_SPEED), STILL_SPEED)

    def update(self, doppler: Array, still_speeds: Array, seconds: float) -> None:
        """Take all of a scan's Doppler, and the compensated speeds of the background in it."""
        self._bin = np.abs(doppler[np.abs(doppler) > 1e-6]).min(initial=self._bin)
        speeds = np.abs(still_speeds[np.isfinite(still_speeds)]).tolist()
        if speeds:
            deviation = 1.48 * statistics.median(speeds)  # of a Gaussian, despite outliers
            self._deviation += seconds / NOISE_MEMORY * (deviation - self._deviation)


class DopplerOdometer:
    """The radar's velocity from the scenery, by random sample consensus, where TF gives none.

    A few walkers and stray points fit some velocity in any one scan. So the radar counts as moving
    only while the velocity fitted to one scan also explains the next, in many more places than
    rest does.
    """

    def __init__(self) -> None:
        self.moving = False
        self.velocity = np.zeros(3)  # m/s along the radar's axes
        self._lead = 0.0

    def update(self, points: Array, doppler: Array, seconds: float) -> None:
        some = np.flatnonzero(np.isfinite(doppler))[:: 1 + len(points) // MAX_POINTS]
        _, voters = np.unique(np.floor(points[some, :2] / CELL) @ [1, 1j], return_index=True)
        points, doppler = points[some[voters]], doppler[some[voters]]
        for_rest = (np.abs(doppler) <= STILL_SPEED).sum()
        residuals = compensated(points, doppler, self.velocity)
        for_motion = (np.abs(residuals) <= STILL_SPEED + slack(self.velocity)).sum()
        self._lead += min(1, seconds / MEMORY) * (for_motion - for_rest - self._lead)
        self.moving = bool(self._lead > (STOPPING if self.moving else STARTING))
        undecided = len(voters) - for_rest > STOPPING
        self.velocity = _consensus(points, doppler) if undecided else np.zeros(3)


def _consensus(points: Array, doppler: Array) -> Array:
    rays = points / np.linalg.norm(points, axis=1, keepdims=True)
    samples = (_DRAWS * len(rays)).astype(int)
    agree = np.abs(_solve(rays[samples], doppler[samples]) @ rays.T + doppler) <= STILL_SPEED
    best = agree[agree.sum(axis=1).argmax()]
    return _solve(rays[best], doppler[best])


def _solve(rays: Array, doppler: Array) -> Array:
    """Least squares, damped because rays in one plane say nothing of motion across it."""
    across = np.swapaxes(rays, -1, -2)
    return -np.linalg.solve(across @ rays + _DAMPING, across @ doppler[..., None])[..., 0]
