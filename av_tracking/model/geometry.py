"""Poses, boxes and directions, in REP-103 axes: x forward, y left, z up."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

Array = NDArray[Any]

SPEED_OF_SOUND = 343.0  # m/s


@dataclass(frozen=True, eq=False)
class Pose:
    """Where a child frame is in its parent: ``parent = rotation @ child + translation``."""

    rotation: Array = field(default_factory=lambda: np.eye(3))
    translation: Array = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def from_rpy(cls, xyz: ArrayLike = (0, 0, 0), rpy: ArrayLike = (0, 0, 0)) -> Pose:
        """As in URDF: roll, pitch and yaw about the parent's fixed axes."""
        return cls(Rotation.from_euler("xyz", rpy).as_matrix(), np.array(xyz, dtype=float))

    # Quaternions are converted for every message, and SciPy's Rotation takes ten times as long.
    @classmethod
    def from_quaternion(cls, xyz: ArrayLike, xyzw: ArrayLike) -> Pose:
        x, y, z, w = np.asarray(xyzw, dtype=float).tolist()
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        turn = (w * cross + cross @ cross) * (2 / (x * x + y * y + z * z + w * w))
        return cls(np.eye(3) + turn, np.array(xyz, dtype=float))

    @property
    def quaternion(self) -> Array:
        """The rotation as (x, y, z, w), with w not negative."""
        (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = self.rotation.tolist()
        # The rows of 4 q q^T are all multiples of q; that of the largest diagonal is the surest.
        rows = [
            (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
            (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
            (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
            (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
        ]
        row = rows[max(range(4), key=lambda index: rows[index][index])]
        return np.array(row) / math.copysign(math.hypot(*row), row[3])

    def __matmul__(self, child: Pose) -> Pose:
        return Pose(self.rotation @ child.rotation, self.to_parent(child.translation))

    def inverse(self) -> Pose:
        return Pose(self.rotation.T, -self.translation @ self.rotation)

    def to_parent(self, points: Array) -> Array:
        """Points (..., 3) of the child frame, in the parent's axes."""
        return points @ self.rotation.T + self.translation

    def to_child(self, points: Array) -> Array:
        """Points (..., 3) of the parent frame, in the child's axes."""
        return (points - self.translation) @ self.rotation

    def towards(self, other: Pose, fraction: float) -> Pose:
        """The pose ``fraction`` of the way to ``other``; past 1 it extrapolates."""
        step = self.inverse() @ other
        *axis, cosine = step.quaternion.tolist()
        sine = math.hypot(*axis)
        half_angle = fraction * math.atan2(sine, cosine)
        scale = math.sin(half_angle) / sine if sine else 0.0
        turn = [*(scale * part for part in axis), math.cos(half_angle)]
        return self @ Pose.from_quaternion(fraction * step.translation, turn)


# A camera's body axes in its optical frame (x right, y down, z forward).
BODY_IN_OPTICAL = Pose(np.array([[0.0, -1.0, 0.0], [0.0, 0.0, -1.0], [1.0, 0.0, 0.0]]))


@dataclass(frozen=True, eq=False)
class Bounds:
    """An axis-aligned box, in metres."""

    min: Array
    max: Array

    def contains(self, points: Array) -> Array:
        """Which of the points (..., 3) are inside."""
        return np.asarray(((points >= self.min) & (points <= self.max)).all(axis=-1))


def wrap(angle: ArrayLike) -> Array:
    """Radians, brought into [-pi, pi)."""
    return (np.asarray(angle) + np.pi) % (2 * np.pi) - np.pi


def unit_vectors(azimuth: ArrayLike, elevation: ArrayLike) -> Array:
    """Directions (..., 3) from radians: azimuth from x towards y, elevation towards z."""
    level = np.cos(elevation)
    return _triples(level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation))


def spherical(points: Array) -> Array:
    """Azimuth, elevation and range (..., 3) of points (..., 3)."""
    x, y, z = points[..., 0], points[..., 1], points[..., 2]
    level = np.hypot(x, y)
    return _triples(np.arctan2(y, x), np.arctan2(z, level), np.hypot(level, z))


def _triples(first: Array, second: Array, third: Array) -> Array:
    """Stacked along a new last axis, in a third of the time that ``np.stack`` takes for a few."""
    triples = np.empty((*first.shape, 3), first.dtype)
    triples[..., 0], triples[..., 1], triples[..., 2] = first, second, third
    return triples
