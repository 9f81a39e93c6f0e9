"""Sources as peaks in the density of votes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.audio.doa.aperture import squared_norms
from av_tracking.audio.doa.histogram import DoaHistogram
from av_tracking.audio.doa.votes import PERIOD, Voter
from av_tracking.model.geometry import Array

_SHORT, _LONG = (math.exp(-PERIOD / seconds) for seconds in (0.3, 1.5))  # memory left after a scan
# Weights in where peaks are looked for, against the short memory. With less of this scan, the peak
# of someone who moves fast trails them.
_NOW, _LASTING = 2.5, 0.3
_SAME_AZIMUTH = math.radians(15)  # the weaker of two such peaks is a floor's or ceiling's image
_CHANCE = 3.0  # standard deviations that a strict search asks for

# In spreads of the votes.
_APART = 2.5  # between two sources
_BIAS = 0.2  # the error that no number of votes removes
_VOTE_ERROR = 0.9  # the error of a peak of one vote
_VERTICAL = {1: 3.5, 2: 5.5, 3: 2.7}  # by rank: times those errors, where floor and ceiling pull

# In votes over the background, of which a clear talker gathers ten or so in a scan.
_VOTE = {1: 0.6, 2: 1.5, 3: 2.2}  # by rank: on a line, chance alone brings many votes together
_FAINT = 0.1  # a source with fewer in a scan is silent
_SCATTERED = 0.04  # share of the highest peak that its reflections may scatter anywhere
_ANCHOR = 1.0  # the weight of a known source's last place
_LEADING = 0.3  # a highest peak with fewer in a scan hardly gains any lead
_MAX_LEAD = 4.0  # so that an emptied seat is soon forgotten
_LOUD = 30.0  # recent votes of the highest peak, whose reflections then halve all odds
_ODDS = 0.5  # the odds of being a source, per recent vote and per unit of lead
# The weight of a known noise in the contest for the highest peak. Were it 0, a loud noise's
# reflections would all lead, and each would need testing.
_NOISE_STANDING = 0.3


@dataclass(frozen=True, eq=False)
class Peaks:
    """Highest first. ``errors`` (n, rank, rank) are the covariances of ``points`` (n, rank)."""

    points: Array
    directions: Array
    errors: Array
    confidences: Array

    def __getitem__(self, index: Array | slice | int) -> Peaks:
        return Peaks(*(values[index] for values in vars(self).values()))

    def __add__(self, other: Peaks) -> Peaks:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Peaks(*map(np.concatenate, pairs))


class PeakFinder:
    """Finds where votes gather. ``up`` (3,) is the vertical in the array's axes.

    A reflection is as persistent as its talker, but never a scan's highest peak; even a quiet
    talker is that now and then. So a peak's odds of being a source are its recent votes times its
    *lead*: the memory of its votes, each scan's weighted by the cube of their share of the highest
    peak. A logistic regression on simulated and recorded rooms suggested this form.

    A peak's place is the mean of this scan's votes under a kernel at the remembered summit.
    """

    def __init__(self, voter: Voter, up: Array) -> None:
        self._aperture, self._spread, self._up = voter.aperture, voter.spread, up
        self._histogram = DoaHistogram(voter, up)
        self._recent, self._lasting, self._lead = np.zeros(
            (3, len(self._histogram.cells)), np.float32
        )

        none = np.empty((0, self._aperture.rank))
        self._votes = none, none, np.empty(0)  # of the latest scan: points, places and weights
        self._nothing = self.near(none)

    def find(self, points: Array, weights: Array, noises: list[list[float]], strict: bool) -> Peaks:
        """Take a scan's votes: points (n, rank) and weights (n,).

        Known ``noises``, given by their places, are still found, but hardly keep the others from
        leading. Be ``strict`` where every bin votes, and no test for speech will catch the peaks
        that chance makes.
        """
        votes, weights = self._histogram.places(points), _VOTE[self._aperture.rank] * weights
        self._votes = points, votes, weights
        excess = self._histogram.excess(votes, weights, _CHANCE if strict else 0)
        summits, odds = self._sources(excess, self._standing(noises))
        if not len(odds):
            return self._nothing
        peaks = self._around(summits, odds / (1 + odds))
        return peaks[self._distinct(peaks)] if len(odds) > 1 else peaks

    def highest(self, points: Array, weights: Array) -> float:
        """The weight by which the densest of some votes exceed their background."""
        return float(self._histogram.excess(self.places(points), weights, 0).max())

    def near(self, points: Array) -> Peaks:
        """Where the latest scan's votes put sources that were at ``points`` (n, rank)."""
        return self._around(self.places(points), np.ones(len(points)), anchors=points)

    def places(self, points: Array) -> Array:
        """Points (n, rank) in units of the votes' spread, in which distances are compared."""
        return self._histogram.places(points)

    def _around(self, places: Array, confidences: Array, anchors: Array | None = None) -> Peaks:
        """The mean of the votes under a kernel at each place. Without votes it is the anchor."""
        points, votes, weights = self._votes
        distances = cdist(places, votes, "sqeuclidean")
        shares = np.exp(distances / -2) * weights
        mass = shares.sum(axis=1) + 1e-12
        sums, totals = shares @ points, mass[:, None]
        if anchors is not None:
            sums, totals = sums + _ANCHOR * anchors, totals + _ANCHOR
        found = self._aperture.confine(sums / totals)
        directions = self._aperture.directions(found)
        errors = self._errors(directions, mass, np.einsum("pv,pv->p", shares, distances))
        return Peaks(found, directions, errors, confidences)

    def _standing(self, noises: list[list[float]]) -> Array | float:
        """How much each cell counts in the contest for the highest peak."""
        if not noises:
            return 1.0
        distances = cdist(noises, self._histogram.cells).min(axis=0)
        return np.where(distances < _APART, np.float32(_NOISE_STANDING), np.float32(1))

    def _sources(self, excess: Array, standing: Array | float) -> tuple[Array, Array]:
        """Remember a scan; return the places and odds of the likely sources that sound in it."""
        highest = (excess * standing).max()
        lead = excess * (excess / (highest + _LEADING)) ** 3
        # The constant keeps the memories out of the slow subnormal numbers in long silences.
        self._recent = _SHORT * self._recent + excess + 1e-9
        self._lasting = _LONG * self._lasting + excess + 1e-9
        self._lead = np.minimum(_LONG * self._lead + lead + 1e-9, _MAX_LEAD)

        height = _NOW * excess + self._recent + _LASTING * self._lasting
        loudness = 1 + (self._recent * standing).max() / _LOUD
        odds = self._recent * self._lead * (_ODDS / loudness)
        likely = (odds > 1) & (excess > max(_FAINT, _SCATTERED * highest))
        if not likely.any():
            return self._histogram.cells[:0], odds[:0]
        cells, summits = self._histogram.summits(height, likely)
        return summits, odds[cells].astype(float)

    def _distinct(self, peaks: Peaks) -> Array:
        """Which peaks are neither the flank nor the vertical reflection of a higher one."""
        places, directions = self.places(peaks.points), peaks.directions
        same = cdist(places, places) < _APART
        if self._aperture.rank > 1:
            level = directions - (directions @ self._up)[:, None] * self._up
            products = level @ level.T
            lengths = np.sqrt(products.diagonal())
            same |= products > math.cos(_SAME_AZIMUTH) * lengths * lengths[:, None]
        return same.cumsum(axis=1).diagonal() == 1

    def _errors(self, directions: Array, mass: Array, scatter: Array) -> Array:
        """Covariances of peaks of ``mass`` votes, whose squared distances sum to ``scatter``.

        Reflections both scatter votes and shift their mean, so the one measures the other.
        """
        rank = self._aperture.rank
        variances = (scatter + 1) / (mass + 1) * (_BIAS**2 + _VOTE_ERROR**2 / (mass + 0.5))
        rise = self._aperture.points(self._up - directions * (directions @ self._up)[:, None])
        outer = rise[:, :, None] * (rise / (squared_norms(rise)[:, None] + 1e-6))[:, None]
        shape = np.eye(rank) + (_VERTICAL[rank] ** 2 - 1) * outer
        return self._spread**2 * variances[:, None, None] * shape
