"""Who talks, of people who are seen side by side or one behind the other.

The filters give each measurement to one track, soon settle which, and expect everyone to talk
alike. But an array hears two neighbours as one voice, at either or between them, and in a group
most only listen. So a hidden Markov model follows the whole set of talkers, given their places.

The constants were chosen on simulated pairs and groups of six, before arrays of 4 to 8 microphones.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.tracking.models import biases, detection
from av_tracking.tracking.models.measurement import ELEVATION_SPAN, MeasurementModel
from av_tracking.tracking.models.sensor import STRAY
from av_tracking.tracking.track_record import SPEAKING, TrackRecord

NEIGHBOURING = 0.85  # rad between two people, as an array sees them
MOST_NEIGHBOURS = 10  # with MOST_TALKERS, 176 sets
MOST_TALKERS = 3

STARTING = 0.4  # 1/s, at which a known talker starts
STOPPING = 0.8  # 1/s
LISTENER = 0.1  # the factor on starting for someone who has not talked
KNOWN_TALKER = 2.0  # s of talk in which that factor goes most of its way to 1
TALK_MEMORY = 60.0  # s

HEARD = 3.0  # times the detection probability: the Poisson rate of a talker's measurements
BEAM = 0.3  # rad; the deviation of the Gaussian by which talkers mask each other
MERGED = 0.5  # the share of a masked talker's measurements that lie between the talkers
OUTLIERS = 0.02
BLUNT = 3.0  # times the sharper angle's deviation, past which the other is ignored
ANGLE_SPANS = np.array([2 * np.pi, ELEVATION_SPAN])


class Neighbours:
    """The probability of each set of talkers. A set is a row of 0 and 1, with a column a person."""

    def __init__(self) -> None:
        self._people: list[TrackRecord] = []
        self._sets, self._weights = np.zeros((1, 0)), np.ones(1)
        self._time = -math.inf

    def hear(self, model: MeasurementModel, people: Sequence[TrackRecord]) -> None:
        """Take in an array's scan of angles. ``people`` are all whom it may have heard."""
        seconds = min(max(model.scan.time - self._time, 0.0), SPEAKING)
        self._time = model.scan.time
        if (neighbours := _neighbours(model, people)) != self._people:
            self._regroup(neighbours)
        if neighbours:
            weights = self._predicted(seconds) * self._likelihoods(model) + 1e-300
            self._weights = weights / weights.sum()
        talking = self._talking() if neighbours else {}
        for person in people:
            # Squared, so that a doubt between two makes a known talker of neither.
            sure = talking.get(person, person.speaking(self._time)) ** 2
            person.talked = person.talked * math.exp(-seconds / TALK_MEMORY) + seconds * sure

    def speaking(self, person: TrackRecord, time: float) -> bool:
        """Whether someone speaks: by this model if they are seen, and otherwise by the filter."""
        if person.embodied and person in self._people and time - self._time < SPEAKING:
            return self._talking()[person] > 0.5
        return person.speaking(time)

    def _talking(self) -> dict[TrackRecord, float]:
        return dict(zip(self._people, (self._weights @ self._sets).tolist(), strict=True))

    def _regroup(self, people: list[TrackRecord]) -> None:
        """Sum over those who have left, and take those who have come to be silent."""
        everyone = range(len(people))
        sets = [set_ for size in range(MOST_TALKERS + 1) for set_ in combinations(everyone, size)]
        rows = np.array([[k in set_ for k in everyone] for set_ in sets], float)
        same = np.array([old is new for old in self._people for new in people], float)
        carried = self._sets @ same.reshape(len(self._people), len(people))
        self._weights = self._weights @ (carried[:, None] == rows).all(axis=2)
        self._people, self._sets = people, rows

    def _predicted(self, seconds: float) -> Array:
        sets, talked = self._sets, np.array([person.talked for person in self._people])
        readiness = 1 - (1 - LISTENER) * np.exp(-talked / KNOWN_TALKER)
        starting = STARTING * readiness
        talks = np.where(sets, math.exp(-seconds * STOPPING), -np.expm1(-seconds * starting))
        talks = talks.clip(1e-9, 1 - 1e-9)
        switches = np.exp(np.log(talks) @ sets.T + np.log1p(-talks) @ (1 - sets.T))
        return self._weights @ (switches / switches.sum(axis=1, keepdims=True))

    def _likelihoods(self, model: MeasurementModel) -> Array:
        """The scan's likelihood for each set. Talkers in one beam share their measurements."""
        sets, states = self._sets, np.array([person.state for person in self._people])
        masks = np.exp(-0.5 * (_separations(model, self._people) / BEAM) ** 2)
        crowding = np.maximum(sets @ masks, 1)
        rates = HEARD * detection.exposure(model, states, np.empty((0, 3))) * sets / crowding
        merged = MERGED * np.minimum(crowding - 1, 1)

        axes = model.system.axes_at(states[:, :3])
        expected = model.expected(states, axes)
        directions, lengths = model.system.tangents(expected[:, :3], axes)
        gradients = directions * lengths[:, :, None]
        covariances = np.array([person.covariance[:3, :3] for person in self._people])
        spreads = (gradients @ covariances * gradients).sum(axis=2)
        residuals = model.system.difference(model.values[:, None], expected)
        noises = model.noise.diagonal(0, 1, 2)[:, :2] + biases.scales(model.scan)[:2] ** 2

        likelihoods = np.exp(-rates.sum(axis=1))
        for residual, noise, odds in zip(residuals, noises, model.odds, strict=True):
            # A flat array's elevations are too high for all, which would favour the tallest.
            sharp = np.flatnonzero(noise <= BLUNT**2 * noise.min())
            offsets, variances = residual[:, sharp], noise[sharp] + spreads[:, sharp]
            own = (1 - OUTLIERS) * _normal(offsets, variances)
            own += OUTLIERS * _normal(offsets, STRAY**2 * variances)
            middles = (sets[:, None] * masks) @ offsets / crowding[..., None]
            between = _normal(middles, variances + (middles - offsets) ** 2 / 3)
            clutter = model.clutter_rate / odds / ANGLE_SPANS[sharp].prod()
            likelihoods *= clutter + (rates * (own + merged * (between - own))).sum(axis=1)
            likelihoods /= likelihoods.max()
        return likelihoods


def _neighbours(model: MeasurementModel, people: Sequence[TrackRecord]) -> list[TrackRecord]:
    """Those in nearly one direction with another, of whom either is seen, up to a limit."""
    if not any(person.embodied for person in people):
        return []
    embodied = np.array([person.embodied for person in people])
    pairs = (_separations(model, people) < NEIGHBOURING) & (embodied[:, None] | embodied)
    np.fill_diagonal(pairs, False)
    found = sorted(np.flatnonzero(pairs.any(axis=1)).tolist(), key=lambda k: -people[k].heard)
    return [people[k] for k in sorted(found[:MOST_NEIGHBOURS])]


def _separations(model: MeasurementModel, people: Sequence[TrackRecord]) -> Array:
    """The angles (n, n) between people, as an array sees them."""
    sight = model.sight_lines(np.array([person.state[:3] for person in people]))
    return np.arccos((sight @ sight.T).clip(-1, 1))


def _normal(offsets: Array, variances: Array) -> Array:
    """The density of independent Gaussians along the last axis."""
    return (np.exp(-(offsets**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)).prod(axis=-1)
