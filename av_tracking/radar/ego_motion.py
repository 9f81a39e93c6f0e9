"""The radar's own motion: what it does to Doppler, and how Doppler reveals it."""

import numpy as np

from av_tracking.model.geometry import Array

STILL_SPEED = 0.15  # m/s; still things spill into the Doppler bins next to zero
BEARING_ERROR = 0.15  # rad; times the radar's speed, it is what compensation can be off by

CELL = 1.0  # m; each cell has one vote on the radar's velocity, so that a person has few
MIN_VOTES = 6
AGREEMENT = 0.7  # share of the votes that a velocity must explain
ADVANTAGE = 0.3  # share of the votes that it must explain beyond what rest does
HOLD = 1.0  # seconds for which the radar is taken to move after the last proof
TRIALS = 32
MAX_POINTS = 2000


def compensated(points: Array, doppler: Array, velocity: Array) -> tuple[Array, Array]:
    """Doppler (n,) as from rest, and which points move. A still point along u measures -u . v."""
    speeds = doppler + points @ velocity / np.linalg.norm(points, axis=1)
    return speeds, np.abs(speeds) > STILL_SPEED + BEARING_ERROR * np.linalg.norm(velocity)


class DopplerOdometer:
    """The radar's velocity from the scenery, by random sample consensus, where TF gives none.

    A few walkers and stray echoes fit some velocity in any one scan. So the radar counts as moving
    only if the velocity fitted to one scan also explains the next, and far better than rest does.
    """

    def __init__(self) -> None:
        self._fitted = np.zeros(3)
        self._proven = -np.inf

    def velocity(self, time: float, points: Array, doppler: Array) -> Array | None:
        """In m/s along the radar's axes, or None if it seems to be at rest."""
        some = np.flatnonzero(np.isfinite(doppler))[:: 1 + len(points) // MAX_POINTS]
        _, voters = np.unique(np.floor(points[some, :2] / CELL) @ [1, 1j], return_index=True)
        points, doppler = points[some[voters]], doppler[some[voters]]
        if len(voters) >= MIN_VOTES:
            explained, by_rest = (
                1 - compensated(points, doppler, velocity)[1].mean()
                for velocity in (self._fitted, np.zeros(3))
            )
            if explained >= max(AGREEMENT, by_rest + ADVANTAGE):
                self._proven = time
            self._fitted = np.zeros(3) if by_rest > 1 - ADVANTAGE else _consensus(points, doppler)
        return self._fitted if time - self._proven <= HOLD else None


def _consensus(points: Array, doppler: Array) -> Array:
    rays = points / np.linalg.norm(points, axis=1, keepdims=True)
    samples = np.random.default_rng(0).integers(len(rays), size=(TRIALS, 3))
    agree = np.abs(_solve(rays[samples], doppler[samples]) @ rays.T + doppler) <= STILL_SPEED
    best = agree[agree.sum(axis=1).argmax()]
    return _solve(rays[best], doppler[best])


def _solve(rays: Array, doppler: Array) -> Array:
    """Least squares, damped because rays in one plane say nothing of motion across it."""
    across = np.swapaxes(rays, -1, -2)
    return -np.linalg.solve(across @ rays + 1e-3 * np.eye(3), across @ doppler[..., None])[..., 0]
