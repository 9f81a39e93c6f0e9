"""Coordinates of space in which a sensor's measurement is linear: some of the three, plus noise."""

import math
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
        return offsets.dot(axes) if axes.ndim == 2 else (offsets[:, None] @ axes)[:, 0]

    def _placed(self, local: Array, axes: Array) -> Array:
        offsets = local.dot(axes.T) if axes.ndim == 2 else (axes @ local[:, :, None])[:, :, 0]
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
        self.normal = None if normal is None else self.axes.dot(normal)

    @property
    def sides(self) -> list[Array]:
        """The axes of the front, and of the back if there is one."""
        if self.normal is None:
            return [self.axes]
        return [self.axes, self.axes - 2 * np.outer(self.normal, self.normal @ self.axes)]

    def axes_at(self, points: Array) -> Array:
        if self.normal is None:
            return self.axes
        behind = (points - self.origin).dot(self.normal) < 0
        return np.array(self.sides)[behind.astype(int)] if np.count_nonzero(behind) else self.axes

    def coordinates(self, points: Array, axes: Array) -> Array:
        local = self._local(points, axes)
        x, y, z = local[:, 0], local[:, 1], local[:, 2]
        level = np.hypot(x, y)
        nearness = 1 / np.maximum(np.hypot(level, z), NEAREST)
        return np.array([np.arctan2(y, x), np.arctan2(z, level), nearness]).T

    def points(self, coordinates: Array, axes: Array) -> Array:
        azimuth, elevation, nearness = coordinates[:, 0], coordinates[:, 1], coordinates[:, 2]
        level = np.cos(elevation)
        local = np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
        return self._placed((local / nearness).T, axes)

    def tangents(self, coordinates: Array, axes: Array) -> tuple[Array, Array]:
        terms: list[float] = []  # there are few points, and a loop takes a third of NumPy's time
        for azimuth, elevation, nearness in coordinates.tolist():
            cos, sin = math.cos(azimuth), math.sin(azimuth)
            level, rise = math.cos(elevation), math.sin(elevation)
            around = nearness / math.copysign(max(abs(level), NEAREST * nearness), level)
            terms += -sin, cos, 0.0
            terms += -rise * cos, -rise * sin, level
            terms += level * cos, level * sin, rise
            terms += around, nearness, -nearness * nearness
        rows = np.array(terms).reshape(-1, 4, 3)
        return rows[:, :3] @ axes.swapaxes(-1, -2), rows[:, 3]

    def difference(self, values: Array, coordinates: Array) -> Array:
        difference = values - coordinates
        difference[..., 0] = wrap(difference[..., 0])
        return difference
