"""Who was where, as a tracker or the truth has it, and how far apart two such places are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from av_tracking.model.geometry import Array, wrap


@dataclass(frozen=True)
class Space:
    """What is compared. Two places match within ``gate``, and errors count up to ``cutoff``."""

    unit: str
    gate: float
    cutoff: float


SPACES = {
    "xyz": Space("m", 0.5, 1.0),
    "xy": Space("m", 0.5, 1.0),
    "direction": Space("deg", 20.0, 30.0),
    "azimuth": Space("deg", 20.0, 30.0),
    "pixels": Space("px", 50.0, 100.0),
}


def distances(first: Array, second: Array, space: str) -> Array:
    """Distances (m, n), in the unit of ``space``, between points (m, 3) and (n, 3)."""
    a, b = first[:, None], second[None]
    if space == "azimuth":
        turn = np.arctan2(a[..., 1], a[..., 0]) - np.arctan2(b[..., 1], b[..., 0])
        return np.degrees(np.abs(wrap(turn)))
    if space == "direction":
        sine = np.linalg.norm(np.cross(a, b), axis=-1)
        return np.degrees(np.arctan2(sine, (a * b).sum(axis=-1)))
    return np.linalg.norm((a - b)[..., : 3 if space == "xyz" else 2], axis=-1)


class Paths:
    """Rows of ``times`` (n,) in seconds, ``ids`` (n,) and ``points`` (n, 3), in any order.

    A point is a position, any vector along a direction, or a pixel as (u, v, 0). A row whose point
    is NaN says only that its time was looked at. In the truth, a row that is not ``scored`` is of
    somebody whom no sensor could notice just then.

    ``names`` lists the ids as text in order of first appearance, and ``who`` indexes it by row.
    """

    def __init__(
        self, times: ArrayLike, ids: ArrayLike, points: ArrayLike, scored: ArrayLike = True
    ) -> None:
        times = np.asarray(times, dtype=float)
        points = np.asarray(points, dtype=float).reshape(len(times), 3)
        self.span = (float(times.min()), float(times.max())) if len(times) else None
        rows = np.argsort(times, kind="stable")
        rows = rows[np.isfinite(points[rows]).all(axis=1)]
        names, first, who = np.unique(np.asarray(ids)[rows], return_index=True, return_inverse=True)
        self.names = [str(name) for name in names[np.argsort(first)]]
        self.who = np.argsort(np.argsort(first))[who]
        self.times, self.points = times[rows], points[rows]
        self.scored = np.broadcast_to(np.asarray(scored, dtype=bool), times.shape)[rows]

    @cached_property
    def interval(self) -> float:
        """The usual time between one id's rows, or 0 if none has two."""
        rows = np.argsort(self.who, kind="stable")
        gaps = np.diff(self.times[rows])[np.diff(self.who[rows]) == 0]
        return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 0.0

    def sample(self, instants: Array, reach: float) -> list[Array]:
        """For each of the rising ``instants``, the index of each id's nearest row in time.

        An id that has no row within ``reach`` seconds is left out.
        """
        starts = np.searchsorted(self.times, instants - reach)
        ends = np.searchsorted(self.times, instants + reach, side="right")
        counts = ends - starts
        instant = np.repeat(np.arange(len(instants)), counts)
        rows = np.arange(counts.sum()) + np.repeat(ends - counts.cumsum(), counts)
        keys = instant * len(self.names) + self.who[rows]
        order = np.lexsort((np.abs(self.times[rows] - instants[instant]), keys))
        nearest = order[np.diff(keys[order], prepend=-1) > 0]
        return np.split(rows[nearest], np.searchsorted(instant[nearest], range(1, len(instants))))
