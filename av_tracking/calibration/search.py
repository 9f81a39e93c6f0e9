"""First guesses of a sensor's yaw and time offset, from no guess at all.

Every two measurements of two sensors vote for the yaw that would make them one mouth, at each of
many time offsets. What stands still votes alike at all offsets, so their mean is taken away.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter

from av_tracking.calibration.errors import USUAL_RANGE, USUAL_SPREAD
from av_tracking.calibration.series import PARAMETERS, TIME, YAW, SensorSeries
from av_tracking.model.geometry import Array, wrap

OFFSETS = np.linspace(-3.0, 3.0, 25)  # s
BINS = 120  # of yaw
RANGES = np.geomspace(0.5, 8.0, 12)  # m along a ray
RANGE_SLACK = 0.2  # of the logarithm of a measured range: the grid's step, and biases
MAX_ROWS = 400
GUESSES = 2


def guesses(sensor: SensorSeries, placed: list[tuple[SensorSeries, Array]]) -> list[Array]:
    """Corrections (7,) of ``sensor``, best first, given other sensors and their corrections."""
    votes = np.sum([_votes(sensor, other, correction) for other, correction in placed], axis=0)
    votes = gaussian_filter1d(votes - votes.mean(axis=0), 1.0, mode="wrap")
    peaks = np.argwhere((votes == maximum_filter(votes, 7, mode=("nearest", "wrap"))) & (votes > 0))
    peaks = peaks[np.argsort(-votes[tuple(peaks.T)])[:GUESSES]]
    corrections = np.zeros((len(peaks), len(PARAMETERS)))
    corrections[:, TIME] = OFFSETS[peaks[:, 0]]
    corrections[:, YAW] = wrap((peaks[:, 1] + 0.5) * 2 * np.pi / BINS)
    return list(corrections)


def _votes(sensor: SensorSeries, other: SensorSeries, correction: Array) -> Array:
    """The votes (offsets, bins) for each time offset and yaw."""
    rows = np.arange(len(sensor))[:: 1 + len(sensor) // MAX_ROWS]
    origins, rays = _sight_lines(sensor, rows, np.zeros(len(PARAMETERS)))
    bearings = np.arctan2(rays[..., 1], rays[..., 0])
    starts, their_rays = _sight_lines(other, np.arange(len(other)), correction)
    votes = np.zeros((len(OFFSETS), BINS))
    for tally, offset in zip(votes, OFFSETS, strict=True):
        asked, found = other.at(sensor.times[rows] + offset - correction[TIME])
        sights = starts[found] + RANGES[:, None, None, None] * their_rays[:, found] - origins[asked]
        weights = _range_fits(other, found, RANGES[:, None, None])
        weights = weights * _range_fits(sensor, rows[asked], np.linalg.norm(sights, axis=-1) + 1e-9)
        weights /= np.bincount(asked)[asked]
        for side in bearings:
            yaws = np.arctan2(sights[..., 1], sights[..., 0]) - side[asked]
            bins = np.floor(yaws * BINS / (2 * np.pi)).astype(int) % BINS
            tally += np.bincount(bins.ravel(), weights.ravel(), BINS)
    return votes


def _sight_lines(sensor: SensorSeries, rows: Array, correction: Array) -> tuple[Array, Array]:
    """Origins (n, 3) and directions (sides, n, 3). Of a cone, its two most level directions."""
    views, values = sensor.views(rows, correction), sensor.values[rows]
    if not sensor.cones:
        return views.origins, views.rays(values)
    level = np.arctan2(-views.axes[:, 2, 0], views.axes[:, 2, 1])
    sides = [values + np.outer(level + turn, [1, 0, 0]) for turn in (0, np.pi)]
    return views.origins, np.concatenate([views.rays(side) for side in sides])


def _range_fits(sensor: SensorSeries, rows: Array, ranges: Array) -> Array:
    """How well ranges (..., n) suit what was measured, or else what is usual."""
    deviations = sensor.deviations[rows, 2]
    means = np.where(np.isinf(deviations), np.log(USUAL_RANGE), sensor.values[rows, 2])
    spreads = np.where(np.isinf(deviations), USUAL_SPREAD[0], np.hypot(deviations, RANGE_SLACK))
    return np.exp(-0.5 * ((np.log(ranges) - means) / spreads) ** 2)
