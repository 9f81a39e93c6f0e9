"""The errors of a well-placed sensor that do not average out, so that none is taken for its pose.

Each is a deviation of azimuth (rad), elevation (rad) and the logarithm of range. They are set so
that, on simulated rooms and on AV16.3, the corrections of true rigs stay within their uncertainty.
"""

from dataclasses import dataclass

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.model.scans import Kind, Modality, Scan

# The size, in azimuth and in log range, of a cell in which local errors are the same. It is 1 m at
# a range of 3 m.
CELL = 0.35


@dataclass(frozen=True)
class Bias:
    """A part that is the same at any range, and a part in metres."""

    constant: tuple[float, float, float] = (0.0, 0.0, 0.0)
    metres: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def at(self, ranges: Array) -> Array:
        """Deviations (n, 3) at ranges (n,)."""
        return np.hypot(self.constant, np.divide(self.metres, ranges[:, None]))


@dataclass(frozen=True)
class SystematicErrors:
    """``overall`` holds for the whole recording, and ``local`` for one cell of the room.

    ``gain`` stretches each coordinate about its mean, which would otherwise pass for parallax.
    """

    overall: Bias
    local: Bias
    gain: tuple[float, float, float]


# Reverberation bends a direction, and draws it towards a flat array's normal or a line's broadside.
ARRAY = SystematicErrors(Bias((0.012, 0.06, 0.1)), Bias((0.035, 0.06, 0.1)), (0.1, 0.2, 0.2))
FLAT_ARRAY = SystematicErrors(Bias((0.012, 0.3, 0.1)), Bias((0.035, 0.12, 0.1)), (0.1, 0.5, 0.2))
LINE_ARRAY = SystematicErrors(Bias((0.0, 0.025, 0.0)), Bias((0.0, 0.05, 0.0)), (0.0, 0.1, 0.0))
# A lens is not quite its model, and range comes from the size of a face.
CAMERA = SystematicErrors(
    Bias((0.005, 0.005, 0.12)), Bias((0.005, 0.005, 0.12), (0.02, 0.02, 0.0)), (0.01, 0.01, 0.1)
)
# A radar measures the near side of a trunk, and guesses the mouth's height from what it sees.
RADAR = SystematicErrors(
    Bias((0.0, 0.06, 0.0), (0.015, 0.25, 0.08)), Bias(metres=(0.04, 0.15, 0.05)), (0.03, 0.3, 0.01)
)
OTHER = SystematicErrors(Bias(metres=(0.02,) * 3), Bias(metres=(0.03,) * 3), (0.01,) * 3)

# Mean and deviation of the seconds by which sound trails a walker: the room still rings with
# what they said a step ago.
SOUND_LAG = (0.15, 0.2)

# Where no sensor measures it, a mouth is about 2 m away, and about level with the sensors.
USUAL_RANGE = 2.0  # m
USUAL_SPREAD = np.array([0.5, 0.7])  # of the logarithm of range, and of height in metres


def systematic_errors(scan: Scan) -> SystematicErrors:
    if scan.kind == Kind.CONE:
        return LINE_ARRAY
    if scan.modality == Modality.AUDIO:
        return ARRAY if scan.axis is None else FLAT_ARRAY
    return {Modality.CAMERA: CAMERA, Modality.RADAR: RADAR}.get(scan.modality, OTHER)
