"""Coordinates of space in which a sensor's measurement is linear: some of the three, plus noise."""

from abc import ABC, abstractmethod

import numpy as np

from av_tracking.model.geometry import Array, Pose, wrap

NEAREST = 0.05  # m from a sensor or its pole, within which angles mean nothing
FARTHEST = 100.0  # m


class CoordinateSystem(ABC):
    """``axes`` (3, 3) has the coordinate system's axes as columns, in the rig's frame."""

    def __init__(self, pose: Pose) -> None:
        self.origin, self.axes = pose.translation, pose.rotation

    def axes_at(self, points: Array) -> Array:
        """The axes, (3, 3) or (n, 3, 3), in which points (n, 3) are seen."""
        return self.axes

    @abstractmethod
    def coordinates(self, points: Array, axes: Array) -> Array:
        """Coordinates (n, 3) of points (n, 3)."""

    @abstractmethod
    def points(self, coordinates: Array, axes: Array) -> Array:
        """The inverse of :meth:`coordinates`."""

    @abstractmethod
    def tangents(self, coordinates: Array, axes: Array) -> tuple[Array, Array]:
        """Each coordinate's gradient, as a unit row of (n, 3, 3) and its signed length (n, 3)."""

    def difference(self, values: Array, coordinates: Array) -> Array:
        return values - coordinates

    def _local(self, points: Array, axes: Array) -> Array:
        offsets = points - self.origin
        return offsets @ axes if axes.ndim == 2 else (offsets[:, None] @ axes)[:, 0]

    def _placed(self, local: Array, axes: Array) -> Array:
        offsets = local @ axes.T if axes.ndim == 2 else (axes @ local[:, :, None])[:, :, 0]
        return offsets + self.origin


class Cartesian(CoordinateSystem):
    """x, y and z in the sensor's axes."""

    def coordinates(self, points: Array, axes: Array) -> Array:
        return self._local(points, axes)

    def points(self, coordinates: Array, axes: Array) -> Array:
        return self._placed(coordinates, axes)

    def tangents(self, coordinates: Array, axes: Array) -> tuple[Array, Array]:
        return np.repeat(axes.T[None], len(coordinates), axis=0), np.ones_like(coordinates)


class Polar(CoordinateSystem):
    """Azimuth, elevation and inverse range.

    Parallax is linear in inverse range, so another sensor's line of sight stays nearly straight.
    With the ``normal`` (3,) of a flat array, what is behind it is seen mirrored to its front.
    """

    def __init__(self, pose: Pose, normal: Array | None = None) -> None:
        super().__init__(pose)
        self.normal = None if normal is None else self.axes @ normal

    @property
    def sides(self) -> list[Array]:
        """The axes of the front, and of the back if there is one."""
        if self.normal is None:
            return [self.axes]
        return [self.axes, self.axes - 2 * np.outer(self.normal, self.normal @ self.axes)]

    def axes_at(self, points: Array) -> Array:
        if self.normal is None or not (behind := (points - self.origin) @ self.normal < 0).any():
            return self.axes
        return np.array(self.sides)[behind.astype(int)]

    def coordinates(self, points: Array, axes: Array) -> Array:
        x, y, z = self._local(points, axes).T
        level = np.hypot(x, y)
        nearness = 1 / np.maximum(np.hypot(level, z), NEAREST)
        return np.array([np.arctan2(y, x), np.arctan2(z, level), nearness]).T

    def points(self, coordinates: Array, axes: Array) -> Array:
        azimuth, elevation, nearness = coordinates.T
        level = np.cos(elevation)
        local = np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
        return self._placed((local / nearness).T, axes)

    def tangents(self, coordinates: Array, axes: Array) -> tuple[Array, Array]:
        angles, nearness = coordinates.T[:2], coordinates[:, 2]
        (cos, level), (sin, rise) = np.cos(angles), np.sin(angles)
        rows = np.array(
            [
                [-sin, cos, 0 * cos],
                [-rise * cos, -rise * sin, level],
                [level * cos, level * sin, rise],
            ]
        )
        around = nearness / np.maximum(np.abs(level), NEAREST * nearness) * np.sign(level)
        lengths = np.array([around, nearness, -(nearness**2)])
        return rows.transpose(2, 0, 1) @ axes.swapaxes(-1, -2), lengths.T

    def difference(self, values: Array, coordinates: Array) -> Array:
        difference = values - coordinates
        difference[..., 0] = wrap(difference[..., 0])
        return difference
