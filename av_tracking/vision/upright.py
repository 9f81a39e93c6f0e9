"""The images of a rolled camera, turned so that people stand upright, as detectors need them."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from av_tracking.model.geometry import Array, Pose
from av_tracking.vision.people import People

_HARMLESS = math.radians(20)  # of roll, no more than people tilt their own heads
_LEVEL = 0.3  # sine of the angle from the vertical, within which a view has no up


def roll_of(camera: Pose) -> float:
    """Radians about its x axis, as a whole number of quarter turns where that is near enough."""
    _, left, up = camera.rotation[2].tolist()  # the frame's z, in the camera's axes
    if math.hypot(left, up) < _LEVEL:
        return 0.0
    roll = math.atan2(left, up)
    quarters = round(roll / (math.pi / 2)) * math.pi / 2
    return quarters if abs(roll - quarters) < _HARMLESS else roll


@dataclass(frozen=True)
class Upright:
    """Between the raw image of ``size`` and the smallest upright one that holds all of it."""

    size: tuple[int, int]
    roll: float

    @property
    def rotation(self) -> Array:
        """(2, 2), from steps in the raw image to steps in the upright one."""
        cosine, sine = math.cos(self.roll), math.sin(self.roll)
        return np.array([[cosine, -sine], [sine, cosine]]).round(12)

    @property
    def canvas(self) -> Array:
        return np.ceil(np.abs(self.rotation) @ self.size).astype(int)

    def image(self, pixels: Array) -> Array:
        if not self.roll:
            return pixels
        matrix = np.column_stack([self.rotation, self._shift])
        return cv2.warpAffine(pixels, matrix, self.canvas.tolist())

    def points(self, raw: Array) -> Array:
        return raw @ self.rotation.T + self._shift if self.roll else raw

    def sizes(self, raw: Array) -> Array:
        """Widths and heights (n, 2) of boxes, which change places in a camera on its side."""
        return raw[:, ::-1] if abs(math.sin(self.roll)) > math.sqrt(0.5) else raw

    def boxes(self, raw: Array) -> Array:
        if not self.roll:
            return raw
        sizes = self.sizes(raw[:, 2:])
        return np.hstack([self.points(raw[:, :2] + raw[:, 2:] / 2) - sizes / 2, sizes])

    def to_raw(self, people: People) -> People:
        if not self.roll:
            return people
        centres = (people.bodies[:, :2] + people.bodies[:, 2:] / 2 - self._shift) @ self.rotation
        sizes = self.sizes(people.bodies[:, 2:])
        return replace(
            people,
            mouths=(people.mouths - self._shift) @ self.rotation,
            deviations=np.sqrt(people.deviations**2 @ self.rotation**2),
            bodies=np.hstack([centres - sizes / 2, sizes]),
        )

    @property
    def _shift(self) -> Array:
        return (self.canvas - 1 - self.rotation @ np.subtract(self.size, 1)) / 2
