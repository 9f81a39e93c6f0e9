"""Where things are over time. Each motion is a function of times (...) to places (..., d)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from av_tracking.model.geometry import Array, Pose

MOMENT = 0.001  # s over which velocities are measured


class Route:
    """A smooth motion through ``places`` (n, d) at ``times`` (n,) that never overshoots them.

    One that ends where it began repeats; any other starts and ends at rest.
    """

    def __init__(self, times: Array, places: Array) -> None:
        self.places = places
        self._first, self._last = times[0], times[-1]
        self._repeats = len(times) > 2 and np.array_equal(places[0], places[-1])
        # A neighbour past each end sets the speed there.
        if self._repeats:
            period = self._last - self._first
            times = np.array([times[-2] - period, *times, times[1] + period])
            places = np.array([places[-2], *places, places[1]])
        else:
            times = np.array([self._first - 1, *times, self._last + 1])
            places = np.array([places[0], *places, places[-1]])
        self._curve = PchipInterpolator(times, places)

    @classmethod
    def still(cls, place: ArrayLike) -> "Route":
        return cls(np.zeros(1), np.array([place], dtype=float))

    def __call__(self, times: ArrayLike) -> Array:
        elapsed = np.maximum(np.subtract(times, self._first), 0)
        limit = np.mod if self._repeats else np.minimum
        return self._curve(self._first + limit(elapsed, self._last - self._first))

    def velocity(self, time: float) -> Array:
        return (self(time + MOMENT) - self(time - MOMENT)) / (2 * MOMENT)


@dataclass(frozen=True, eq=False)
class Jumps:
    """Sitting at ``places[seats[k]]`` until ``times[k]``, and at the last seat from then on."""

    places: Array
    seats: Array
    times: Array

    def __call__(self, times: ArrayLike) -> Array:
        return self.places[self.seats[np.searchsorted(self.times, times)]]

    def velocity(self, time: float) -> Array:
        return np.zeros(3)


@dataclass(frozen=True, eq=False)
class Carried:
    """Riding at ``place`` (3,) on a ``robot`` that moves in x, y and yaw."""

    robot: Route
    place: Array

    @property
    def places(self) -> Array:
        return on_robot(self.robot.places, self.place)

    def __call__(self, times: ArrayLike) -> Array:
        return on_robot(self.robot(times), self.place)


Motion = Route | Jumps


def on_robot(robot: Array, points: Array) -> Array:
    """Points (..., 3) of a robot at x, y and yaw (..., 3), in the room's axes."""
    cos, sin = np.cos(robot[..., 2]), np.sin(robot[..., 2])
    x, y, z = points[..., 0], points[..., 1], points[..., 2]
    moved = robot[..., 0] + cos * x - sin * y, robot[..., 1] + sin * x + cos * y, z
    return np.stack(np.broadcast_arrays(*moved), axis=-1)


def robot_pose(robot: Array) -> Pose:
    """The pose of a robot at x, y and yaw (3,)."""
    return Pose(on_robot(robot * [0, 0, 1], np.eye(3)).T, robot * [1, 1, 0])
