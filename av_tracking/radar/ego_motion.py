"""The radar's own motion: what it does to Doppler, and how Doppler reveals it."""

import numpy as np

from av_tracking.model.geometry import Array

STILL_SPEED = 0.15  # m/s; still things spill into the Doppler bins next to zero
BEARING_ERROR = 0.15  # rad; times the radar's speed, it is what compensation can be off by

CELL = 1.0  # m; each cell has one vote on the radar's velocity, so that a person has few
STARTING, STOPPING = 6.0, 2.0  # votes for motion, less those for rest, that change the verdict
MEMORY = 0.3  # seconds over which votes are averaged
TRIALS = 32
MAX_POINTS = 2000


def compensated(points: Array, doppler: Array, velocity: Array) -> tuple[Array, Array]:
    """Doppler (n,) as from rest, and which points move. A still point along u measures -u . v."""
    speeds = doppler + points @ velocity / np.linalg.norm(points, axis=1)
    return speeds, np.abs(speeds) > STILL_SPEED + BEARING_ERROR * np.linalg.norm(velocity)


class DopplerOdometer:
    """The radar's velocity from the scenery, by random sample consensus, where TF gives none.

    A few walkers and stray echoes fit some velocity in any one scan. So the radar counts as moving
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
        for_motion = (~compensated(points, doppler, self.velocity)[1]).sum()
        self._lead += min(1, seconds / MEMORY) * (for_motion - for_rest - self._lead)
        self.moving = bool(self._lead > (STOPPING if self.moving else STARTING))
        undecided = len(voters) - for_rest > STOPPING
        self.velocity = _consensus(points, doppler) if undecided else np.zeros(3)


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
