"""How much a measurement looks like a person's, before any track is asked."""

import math

import numpy as np

from av_tracking.model.geometry import Array, Bounds, unit_vectors
from av_tracking.model.scans import Kind, Modality, Scan
from av_tracking.tracking.models.coordinates import CoordinateSystem, Polar

CONFIDENCE_LIMITS = (0.02, 0.95)  # a detector's belief is worth odds of at most about 20 to 1
RULED_OUT = 1e-12  # the odds of what cannot be of anyone who is tracked
REACH = (0.4, 40.0)  # m along a direction, between which a mouth may be
REACH_SLACK = 0.1  # rad by which a direction may miss the bounds

# Radians. In AV16.3 the ceiling returns a voice from 75 degrees up, within 5 of the talker's
# vertical plane and 30 above them. None of our scenes has a talker above 60 degrees.
OVERHEAD = 1.05
ABOVE_TALKER = 0.3
BESIDE_TALKER = 0.2


def person_odds(
    scan: Scan, system: CoordinateSystem, values: Array, bounds: Bounds | None
) -> Array:
    """(m,) in favour of a person over a false alarm, for ``values`` (m, d) in the ``system``."""
    least, most = CONFIDENCE_LIMITS
    stated = [0.5] * len(scan) if scan.confidences is None else scan.confidences.tolist()
    beliefs = [min(max(confidence, least), most) for confidence in stated]
    odds = np.array([belief / (1 - belief) for belief in beliefs])
    if scan.kind == Kind.DIRECTION and len(scan):
        assert isinstance(system, Polar)
        if bounds is not None:
            odds[_point_outside(system, values, bounds)] = RULED_OUT
        if scan.modality == Modality.AUDIO and len(scan) > 1:
            odds[_off_the_ceiling(system, values)] = RULED_OUT
    return odds


def _point_outside(system: Polar, values: Array, bounds: Bounds) -> list[bool]:
    """Which directions do not pass over the floor of the bounds."""
    local = unit_vectors(values[:, 0], values[:, 1])
    sides = [local.dot(axes[:2].T).tolist() for axes in system.sides]
    low, high = ((corner - system.origin)[:2].tolist() for corner in (bounds.min, bounds.max))
    return [
        not any(_crosses(direction, low, high) for direction in mirrored)
        for mirrored in zip(*sides, strict=True)
    ]


def _crosses(direction: list[float], low: list[float], high: list[float]) -> bool:
    """Whether a ray (x, y) from the origin comes within REACH_SLACK of a rectangle."""
    nearest, farthest = REACH
    for step, least, most in zip(direction, low, high, strict=True):
        for slope, limit in ((REACH_SLACK + step, least), (REACH_SLACK - step, -most)):
            if slope >= 0:
                nearest = max(nearest, limit / (slope + 1e-12))
            else:
                farthest = min(farthest, limit / slope)
    return nearest < farthest


def _off_the_ceiling(system: Polar, values: Array) -> list[bool]:
    """Which directions are overhead, and straight above another voice of the same scan.

    A level surface keeps a sound's azimuth. Its reflection lasts for as long as the talker does,
    so no rate of independent false measurements could explain it.
    """
    directions = []
    for azimuth, elevation in values[:, :2].tolist():
        level = math.cos(elevation)
        local = level * math.cos(azimuth), level * math.sin(azimuth), math.sin(elevation)
        x, y, z = system.axes.dot(local).tolist()
        directions.append((math.atan2(y, x), math.atan2(z, math.hypot(x, y))))
    return [
        elevation > OVERHEAD
        and any(
            lower < elevation - ABOVE_TALKER
            and abs(math.remainder(azimuth - other, math.tau)) * math.cos(elevation) < BESIDE_TALKER
            for other, lower in directions
        )
        for azimuth, elevation in directions
    ]
