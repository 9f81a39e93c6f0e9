"""What sensors deliver, before any of our stages has looked at it.

Times are seconds on the sensors' common clock, with the rig's ``time_offset`` already added.
``frame`` is the TF frame that the message named, or empty, as for plain files.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from av_tracking.model.geometry import Array


@dataclass(frozen=True, eq=False)
class Reading:
    sensor: str
    time: float
    frame: str = field(default="", kw_only=True)


@dataclass(frozen=True, eq=False)
class AudioBlock(Reading):
    """Finite float32 ``samples`` (count, channels) of full scale 1; ``time`` is the first one's.

    It has every channel of the stream. Blocks follow each other seamlessly unless audio was lost.
    """

    rate: int
    samples: Array

    @property
    def end(self) -> float:
        return self.time + len(self.samples) / self.rate


@dataclass(frozen=True, eq=False)
class Bearings(Reading):
    """Directions from someone else's localizer: ``angles`` (n, 2) of azimuth and elevation.

    Radians in the sensor's axes; elevation is NaN where it was not given.
    """

    angles: Array


@dataclass(frozen=True, eq=False)
class Image(Reading):
    """``pixels`` (height, width, 3) of 8-bit blue, green and red."""

    pixels: Array


@dataclass(frozen=True, eq=False)
class Detections(Reading):
    """People from someone else's detector, in pixels of the raw image.

    ``mouths`` (n, 2) is u, v and ``sizes`` (n, 2) the faces' width and height, NaN if not given.
    ``bodies`` (m, 4) is left, top, width, height of whole people.
    """

    mouths: Array
    sizes: Array
    bodies: Array = field(default_factory=lambda: np.empty((0, 4)))


@dataclass(frozen=True, eq=False)
class Calibration:
    """A pinhole camera: ``size`` is width and height, ``matrix`` (3, 3) the intrinsics.

    ``distortion`` is in the order of ROS and OpenCV for ``model``: plumb_bob, rational_polynomial
    or equidistant. An all-zero matrix is what drivers send for an uncalibrated camera.
    """

    size: tuple[int, int]
    matrix: Array
    distortion: Array = field(default_factory=lambda: np.zeros(5))
    model: str = "plumb_bob"


@dataclass(frozen=True, eq=False)
class CameraInfo(Reading):
    calibration: Calibration


@dataclass(frozen=True, eq=False)
class PointCloud(Reading):
    """Finite radar ``points`` (n, 3) in metres, in the sensor's axes.

    ``doppler`` (n,) is in m/s, positive receding; ``intensity`` (n,) is in the driver's own unit.
    """

    points: Array
    doppler: Array | None = None
    intensity: Array | None = None


def arrival(item: Any) -> float:
    """When anything with a ``time`` is complete, and can be sent: for audio, at its end."""
    return getattr(item, "end", item.time)
