"""What an array's shape lets it tell about a direction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from av_tracking.model.geometry import Array, spherical
from av_tracking.model.scans import Kind

_THIN = 0.1  # of the longest extent; an array that is thinner along an axis is blind along it
_LEAST_HEIGHT = 0.3  # out of the array's line or plane, to keep the slopes of angles finite there


@dataclass(frozen=True, eq=False)
class Aperture:
    """The ``rank`` axes along which an array extends: 1 for a line, 2 if flat, else 3.

    Delays depend only on a direction's components along them, which we call a *point* (rank,):
    on a segment, in a disc or on a sphere. We estimate there, and make angles only at the end.
    ``axes`` (3, 3) has one axis a row, and ``centre`` (3,) is where directions are seen from.
    """

    centre: Array
    axes: Array
    rank: int

    @classmethod
    def of(cls, microphones: Array) -> Aperture:
        """Microphones (m, 3) that are all in one place count as ambisonic, of rank 3."""
        centre = microphones.mean(axis=0)
        offsets = microphones - centre
        variances, vectors = np.linalg.eigh(offsets.T @ offsets)
        rank = int(np.sum(variances >= _THIN**2 * variances[-1]))
        axes = vectors.T[::-1] if rank < 3 else np.eye(3)
        largest = axes[np.arange(3), np.abs(axes).argmax(axis=1)]
        return cls(centre, axes * np.sign(largest)[:, None], rank)

    @classmethod
    def on_head(cls, microphones: Array) -> Aperture:
        """Seen from the head's centre, whose shadow tells a ring's upper side from its lower."""
        shape = cls.of(np.vstack([microphones, -microphones]))
        if shape.rank > 1:
            return shape
        # Two ears: of the directions that they cannot tell apart, take the one most nearly ahead.
        line = shape.axes[0]
        ahead = np.eye(3)[0 if abs(line[0]) < 0.9 else 1]
        ahead = (ahead - line * (line @ ahead)) / np.sqrt(1 - (line @ ahead) ** 2)
        return cls(shape.centre, np.array([line, ahead, np.cross(line, ahead)]), 1)

    @property
    def kind(self) -> Kind:
        return Kind.CONE if self.rank == 1 else Kind.DIRECTION

    @property
    def axis(self) -> Array | None:
        """A line's own direction or a flat array's normal, as a scan names it."""
        return {1: self.axes[0], 2: self.axes[2]}.get(self.rank)

    def points(self, vectors: Array) -> Array:
        """The components (..., rank) of vectors (..., 3) that the array senses."""
        return vectors @ self.axes[: self.rank].T

    def confine(self, points: Array) -> Array:
        """The nearest points (..., rank) that are directions."""
        length = np.sqrt(squared_norms(points))[..., None]
        return points / np.maximum(length, 1e-9 if self.rank == 3 else 1.0)

    def directions(self, points: Array) -> Array:
        """Unit vectors (..., 3) of points; of those that scan alike, the one on the upper side."""
        vectors = points @ self.axes[: self.rank]
        return vectors if self.rank == 3 else vectors + _height(points) * self.axes[self.rank]

    def grid(self, spacing: float) -> Array:
        """Points (n, rank) about ``spacing`` apart that cover all directions, edges included."""
        if self.rank == 1:
            return np.linspace(-1, 1, 2 * int(np.ceil(1 / spacing)) + 1)[:, None]
        if self.rank == 2:
            radii = np.linspace(0, 1, int(np.ceil(1 / spacing)) + 1)
            return np.concatenate([_ring(radius, 0, spacing) for radius in radii])[:, :2]
        angles = np.linspace(0, np.pi, int(np.ceil(np.pi / spacing)) + 1)
        return np.concatenate([_ring(np.sin(angle), np.cos(angle), spacing) for angle in angles])

    def measurements(self, points: Array, errors: Array) -> tuple[Array, Array]:
        """A scan's values (n, 3) and covariances (n, 3, 3).

        ``errors`` (n, rank, rank) are the covariances of the points (n, rank).
        """
        values, covariances = np.full((len(points), 3), np.nan), np.zeros((len(points), 3, 3))
        if not len(points):
            return values, covariances
        height = np.maximum(_height(points), _LEAST_HEIGHT)
        if self.rank == 1:
            values[:, 0] = np.arccos(np.clip(points[:, 0], -1, 1))
            covariances[:, 0, 0] = errors[:, 0, 0] / height[:, 0] ** 2
            return values, covariances
        values[:, :2] = spherical(self.directions(points))[:, :2]
        slopes = _angle_slopes(values[:, 0], values[:, 1])
        if self.rank == 2:
            # A step outwards in the disc is also a step down towards the plane, and a longer one.
            slopes = slopes @ (self.axes[:2].T - self.axes[2, :, None] * (points / height)[:, None])
        covariances[:, :2, :2] = slopes @ errors @ slopes.swapaxes(1, 2)
        return values, covariances


def squared_norms(vectors: Array) -> Array:
    """Squared norms along the last axis. For a short axis, einsum is far quicker than a sum."""
    return np.einsum("...i,...i->...", vectors, vectors)


def _height(points: Array) -> Array:
    return np.sqrt(np.maximum(1 - squared_norms(points), 0))[..., None]


def _ring(radius: float, height: float, spacing: float) -> Array:
    count = max(1, int(np.ceil(2 * np.pi * radius / spacing)))
    angles = 2 * np.pi * np.arange(count) / count
    return np.stack([radius * np.cos(angles), radius * np.sin(angles), np.full(count, height)], 1)


def _angle_slopes(azimuth: Array, elevation: Array) -> Array:
    """Derivatives (n, 2, 3) of azimuth and elevation by the unit vector."""
    cos, sin, level, rise = np.cos(azimuth), np.sin(azimuth), np.cos(elevation), np.sin(elevation)
    east = np.array([-sin, cos, 0 * cos]) / np.maximum(level, 0.05)
    return np.array([east, [-rise * cos, -rise * sin, level]]).transpose(2, 0, 1)
