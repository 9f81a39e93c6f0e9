"""Errors of a sensor that stay the same for one person for seconds or for good.

Reflections bend a talker's direction, and a face that is smaller than most seems farther away. A
track that took these for noise would average them into a sure but wrong place, and lose its own
measurements to a second track that fits them better. So each is part of the track's state: a
Gauss-Markov process of unit variance, which every scan scales.
"""

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.model.scans import Kind, Modality, Scan

REFLECTION_MEMORY = 3.0  # s in which the reflections around a talker change
SIZE_MEMORY = 300.0  # s; were it short, walking towards a camera would pass for a growing face
MEMORIES: tuple[float, ...] = (REFLECTION_MEMORY, REFLECTION_MEMORY, SIZE_MEMORY)  # by coordinate
AZIMUTH = 0.02  # rad
ELEVATION = 0.06  # rad; floor and ceiling are the nearest walls
FLAT = 0.14  # rad more for a level array, which takes diffuse sound for sound from above
CONE = 0.05  # rad
SIZE = 0.12  # of a camera's range, unless the camera states that it measures it better


def biased_axes(scan: Scan) -> slice:
    """Which of azimuth, elevation and inverse range have a bias in such scans."""
    if scan.modality == Modality.AUDIO and scan.kind in (Kind.DIRECTION, Kind.CONE):
        return slice(0, 2)
    if scan.modality == Modality.CAMERA and scan.kind == Kind.DIRECTION:
        return slice(2, 3)
    return slice(0, 0)


def scales(scan: Scan) -> Array:
    """The biases' deviations (3,): radians of the two angles, and a share of the inverse range."""
    if scan.kind == Kind.CONE:
        return np.array([0.0, CONE, 0.0])
    if scan.kind != Kind.DIRECTION:
        return np.zeros(3)
    if scan.modality == Modality.CAMERA:
        pairs = zip(scan.covariances[:, 2, 2].tolist(), scan.values[:, 2].tolist(), strict=True)
        stated = [variance**0.5 / distance for variance, distance in pairs if distance > 0]
        return np.array([0.0, 0.0, min([SIZE, *stated])])
    lying_flat = 0.0 if scan.axis is None else scan.axis[2] ** 2
    return np.array([AZIMUTH, ELEVATION + lying_flat * FLAT, 0.0])
