"""One scan by one sensor, described well enough for a tracker that knows nothing else of it."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.model.transforms import Mount


class Kind(IntEnum):
    """What the three values of a measurement are. Each describes a mouth, in the sensor's axes."""

    DIRECTION = 0  # azimuth (rad), elevation (rad), range (m)
    CONE = 1  # angle from the scan's axis (rad), unused, unused
    POSITION = 2  # x, y, z (m)
    PIXEL = 3  # u, v (pixels), unused


class Modality(IntEnum):
    """Why a sensor may miss someone who is inside its field of view."""

    OTHER = 0  # by chance alone
    AUDIO = 1  # they are silent
    CAMERA = 2  # they are hidden behind someone
    RADAR = 3  # they are hidden, or stand still


@dataclass(frozen=True)
class FieldOfView:
    """Least and greatest azimuth (rad), elevation (rad) and range (m), in the sensor's axes."""

    azimuth: tuple[float, float] = (-np.pi, np.pi)
    elevation: tuple[float, float] = (-np.pi / 2, np.pi / 2)
    range: tuple[float, float] = (0.2, 8.0)


@dataclass(frozen=True, eq=False)
class Scan:
    """The ``n`` measurements of one scan. It is sent even when ``n`` is 0.

    Attributes:
        time: when the scan ended; for audio, the time of its last sample.
        values: (n, 3) as ``kind`` says, NaN in what was not measured.
        covariances: (n, 3, 3); rows and columns of NaN values mean nothing.
        detection_probability: of someone in plain view, or for audio of someone who is talking.
        clutter_rate: false measurements expected in one scan.
        confidences: (n,) in (0, 1], the detector's belief that each is a person, or None.
        range_rates: (n, 2) of m/s away from the sensor and its variance, NaN where not measured.
        axis: unit (3,). For CONE, the array's line. For DIRECTION, a flat array's normal, as it
            cannot tell a direction from its mirror image; None where there is no such ambiguity.
        duration: seconds of signal before ``time`` that went into the scan.
    """

    sensor: str
    time: float
    mount: Mount
    modality: Modality
    kind: Kind
    values: Array
    covariances: Array
    detection_probability: float
    clutter_rate: float
    field_of_view: FieldOfView = field(default_factory=FieldOfView)
    confidences: Array | None = None
    range_rates: Array | None = None
    axis: Array | None = None
    duration: float = 0.0

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True, eq=False)
class NoiseScan:
    """A ``scan`` of the directions of sounds that are not speech."""

    scan: Scan
