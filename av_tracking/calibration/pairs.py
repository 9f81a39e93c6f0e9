"""What two sensors' simultaneous measurements say of their poses and clocks.

Any two measurements at one time may be of one mouth. The mouth is triangulated and then
marginalized, as a landmark is in bundle adjustment, which leaves eight residuals: three of each
sensor, and two that hold the mouth to a usual range and height where neither sensor measures them.
Which measurements belong together is left soft, as in expectation-maximization.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from av_tracking.calibration.errors import CELL, SOUND_LAG, USUAL_RANGE, USUAL_SPREAD
from av_tracking.calibration.series import (
    NEAREST,
    PARAMETERS,
    TIME,
    SensorSeries,
    difference,
)
from av_tracking.model.geometry import Array

# A sensor's unknowns are its correction and then three overall biases and three gains. All share
# the lag of sound and the usual range and height. All but corrections are in their own deviations.
OWN, SHARED = len(PARAMETERS) + 6, 3
CORRECTION, BIASES, GAINS = slice(0, -6), slice(-6, -3), slice(-3, None)

MAX_ROWS = 600  # of one sensor's measurements, spread over the recording
RANGES = np.geomspace(0.5, 8.0, 9)  # m, at which a triangulation may start
COARSENESS = 0.1  # rad by which the nearest of those may miss
SPANS = np.array([np.pi, 1.0, 2.0])  # of azimuth, elevation and log range, for false measurements
UNMATCHED = 0.4  # share of one sensor's measurements that have no match in the other's
REPEATS, SOUND_REPEATS = 0.15, 0.6  # s within which a sensor's measurements share their noise
STEP = 1e-5  # for derivatives
BLOCK = 1.5  # s of measurements that count as one in the test of coincidence
SHUFFLES = (0.19, 0.37, 0.58, 0.83)  # shares of the recording by which that test shifts a clock


@dataclass(frozen=True, eq=False)
class Equations:
    """A step ``d`` in the unknowns has log-likelihood ``gradient d - d information d / 2``."""

    information: Array
    gradient: Array


class Agreement(NamedTuple):
    """How well two sensors agree.

    A television agrees with whoever stands in its direction, at any time. Only what moves, comes
    or goes in both sensors at once shows that they measure the same people.

    Attributes:
        fit: the log-likelihood of the measurements, over that of false ones.
        coincidence: by how much they fit better than with one sensor's clock shifted far.
        significance: that, in its standard errors.
    """

    fit: float
    coincidence: float
    significance: float


class SensorPair:
    """``columns`` picks its unknowns from all: the vaguer sensor's, the sharper's, the shared."""

    def __init__(self, sensors: list[SensorSeries], one: int, other: int) -> None:
        indices = sorted((one, other), key=lambda index: sensors[index].vagueness, reverse=True)
        self.vague, self.sharp = (sensors[index] for index in indices)
        own = [np.arange(OWN) + OWN * index for index in indices]
        self.columns = np.concatenate([*own, np.arange(-SHARED, 0)])
        self.rows = np.arange(len(self.vague))[:: 1 + len(self.vague) // MAX_ROWS]

    def equations(self, unknowns: Array, blur: float = 0.0) -> Equations:
        """Linearized at ``unknowns``. ``blur`` radians of doubt widen the search for matches."""
        matches = _Matches(self, unknowns[self.columns], blur)
        times = self.vague.times[self.rows]
        repeats = SOUND_REPEATS if self.vague.audio else REPEATS
        independent = len(np.unique(times // repeats)) / len(np.unique(times))
        return matches.equations(independent)

    def agreement(self, unknowns: Array) -> Agreement:
        own = unknowns[self.columns]
        fits = _Matches(self, own, 0.0).fits
        by_chance = np.mean([_Matches(self, own, 0.0, share).fits for share in SHUFFLES], axis=0)
        _, blocks = np.unique(self.vague.times[self.rows] // BLOCK, return_inverse=True)
        gains = np.bincount(blocks, fits - by_chance) / np.sqrt(np.bincount(blocks))
        error = np.sqrt(len(gains) * gains.var() + 1)
        return Agreement(fits.sum(), gains.sum(), gains.sum() / error)


class _Matches:
    """Every two simultaneous measurements of a pair, and the chance that they are of one mouth.

    ``fits`` is the log-likelihood of each of the vaguer sensor's measurements, over a false one's.
    """

    def __init__(self, pair: SensorPair, unknowns: Array, blur: float, shuffle: float = 0) -> None:
        self._sensors, self._unknowns = (pair.vague, pair.sharp), unknowns
        times = pair.vague.times[pair.rows] + self._clocks(unknowns)[1]
        if shuffle:
            start, length = pair.sharp.times[0], np.ptp(pair.sharp.times) + REPEATS
            times = start + (times - start + shuffle * length) % length
        asked, found = pair.sharp.at(times)
        self._rows, self._ahead = (pair.rows[asked], found), times[asked] - pair.sharp.times[found]
        self._place(unknowns)
        usual = np.tile(USUAL_SPREAD, (len(asked), 1))
        self._noise = np.hstack([*(s.deviations[rows] for s, rows in self._each()), usual])
        self._start(blur)
        for _ in range(3):
            residuals, slopes = self._linearized(self._spread)
            step = np.linalg.solve(_normal(slopes), slopes.swapaxes(1, 2) @ residuals[..., None])
            reach = self._ranges()[1][:, None] / 2
            self._mouths -= step[..., 0] / np.maximum(np.linalg.norm(step, axis=1) / reach, 1)

        # The density of the vaguer measurement given the sharper one, by Laplace's approximation.
        misfits = ((residuals + (slopes @ -step)[..., 0]) ** 2).sum(axis=1)
        volumes = np.log(np.linalg.det(_normal(slopes)) / np.linalg.det(_normal(slopes[:, 3:])))
        widths = np.sqrt(2 * np.pi) * self._spread[:, :3] / SPANS
        odds = np.exp(-(misfits + volumes) / 2) / np.where(np.isinf(widths), 1, widths).prod(axis=1)
        odds *= (1 - UNMATCHED) / np.bincount(asked)[asked]
        totals = UNMATCHED + np.bincount(asked, odds, len(times))
        self._chances, self.fits = odds / totals[asked], np.log(totals)

    def equations(self, weight: float) -> Equations:
        """With the mouths and each cell's local biases marginalized.

        Within a cell, a mouth's estimate varies as much by noise as by motion, and slopes that
        followed it would correlate with the residuals. So all but a clock's are the cell's mean.
        """
        count = len(self._unknowns)
        residuals, by_mouth = self._linearized(self._noise)
        slopes = np.concatenate([self._slopes_by_unknowns(), self._local[:, None] * np.eye(8)], 2)
        columns = np.concatenate([slopes / self._noise[..., None], residuals[..., None]], 2)
        columns -= by_mouth @ np.linalg.solve(_normal(by_mouth), by_mouth.swapaxes(1, 2) @ columns)
        size, local = columns.shape[2], slice(count, -1)
        varying = np.isin(np.arange(size), [TIME, OWN + TIME, count - SHARED, size - 1])
        cells = np.floor(self._values[1][:, ::2] / CELL) @ [1, 1000]
        total, likely = np.zeros((size, size)), self._chances > 0.01
        for cell in np.unique(cells[likely]):
            own = likely & (cells == cell)
            rows, weights = columns[own], weight * self._chances[own]
            rows = np.where(varying, rows, np.average(rows, axis=0, weights=weights))
            rows = (rows * np.sqrt(weights)[:, None, None]).reshape(-1, size)
            sums = rows.T @ rows
            biases = np.linalg.solve(sums[local, local] + np.eye(8), sums[local])
            total += sums - sums[:, local] @ biases
        return Equations(total[:count, :count], -total[:count, -1])

    def _slopes_by_unknowns(self) -> Array:
        """The residuals' derivatives (n, 8, unknowns)."""
        here, moved = self._residuals(self._mouths), []
        for step in STEP * np.eye(len(self._unknowns)):
            self._place(self._unknowns + step)
            moved.append(self._residuals(self._mouths) - here)
        self._place(self._unknowns)
        return np.stack(moved, axis=-1) / STEP

    def _each(self) -> Iterator[tuple[SensorSeries, Array]]:
        return zip(self._sensors, self._rows, strict=True)

    def _clocks(self, unknowns: Array) -> tuple[Array, float]:
        """Each sensor's lag, and the seconds from the vaguer one's stamps to the sharper one's."""
        lag = SOUND_LAG[0] + SOUND_LAG[1] * unknowns[-SHARED]
        lags = lag * np.array([sensor.audio for sensor in self._sensors])
        return lags, unknowns[TIME] - lags[0] - unknowns[OWN + TIME] + lags[1]

    def _place(self, unknowns: Array) -> None:
        """Set the sensors' views and measurements as ``unknowns`` have them."""
        self._own = own = unknowns[:-SHARED].reshape(2, OWN)
        lags, shift = self._clocks(unknowns)
        ahead = self._ahead + shift - self._clocks(self._unknowns)[1]
        (vague, rows), (sharp, others) = self._each()
        later = sharp.values[others] + ahead[:, None] * sharp.slopes[others]
        self._values = vague.values[rows], later
        self._views = (
            vague.views(rows, own[0], -lags[0]),
            sharp.views(others, own[1], ahead - lags[1]),
        )
        self._usual = unknowns[1 - SHARED :] * USUAL_SPREAD + (np.log(USUAL_RANGE), 0)

    def _start(self, blur: float) -> None:
        """Put each mouth at the best of a few places along the sharper sensor's ray."""
        view = self._views[1]
        places = view.origins + RANGES[:, None, None, None] * view.rays(self._values[1])
        places = np.concatenate(places)
        self._mouths = places[len(places) // 2]  # for now, since the biases depend on the range
        self._scale_biases(blur + COARSENESS)
        costs = ((self._residuals(places) / self._spread) ** 2).sum(axis=2)
        self._mouths = places[costs.argmin(axis=0), np.arange(places.shape[1])]
        self._scale_biases(blur)

    def _scale_biases(self, blur: float) -> None:
        errors = [(s.errors, r) for s, r in zip(self._sensors, self._ranges(), strict=True)]
        self._overall = [each.overall.at(ranges) for each, ranges in errors]
        self._local = np.hstack([*(each.local.at(r) for each, r in errors), self._noise[:, 6:]])
        self._spread = np.sqrt(self._noise**2 + self._local**2 + blur**2)

    def _ranges(self) -> list[Array]:
        offsets = [self._mouths - view.origins for view in self._views]
        return [np.maximum(np.linalg.norm(each, axis=1), NEAREST) for each in offsets]

    def _residuals(self, mouths: Array) -> Array:
        """The residuals (..., n, 8) of mouths (..., n, 3)."""
        seen = [view.coordinates(mouths) for view in self._views]
        own = [difference(self._biased(k, seen[k]), self._values[k]) for k in (0, 1)]
        heights = mouths[..., 2] - self._views[1].origins[:, 2]
        return np.concatenate([*own, np.stack([seen[1][..., 2], heights], -1) - self._usual], -1)

    def _biased(self, which: int, coordinates: Array) -> Array:
        sensor, own = self._sensors[which], self._own[which]
        stretch = own[GAINS] * sensor.errors.gain * np.sin(coordinates - sensor.middle)
        return coordinates + stretch + own[BIASES] * self._overall[which]

    def _linearized(self, deviations: Array) -> tuple[Array, Array]:
        """Whitened residuals (n, 8), and their slopes (n, 8, 3) by the mouth."""
        here, *moved = self._residuals(self._mouths + STEP * np.eye(4, 3, -1)[:, None]) / deviations
        return here, np.stack([each - here for each in moved], axis=-1) / STEP


def _normal(slopes: Array) -> Array:
    return slopes.swapaxes(1, 2) @ slopes + 1e-4 * np.eye(3)
