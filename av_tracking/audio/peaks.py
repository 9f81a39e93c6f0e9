"""Sources as peaks in the density of votes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.audio.aperture import squared_norms
from av_tracking.audio.votes import PERIOD, Voter
from av_tracking.model.geometry import Array

_SHORT, _LONG = (math.exp(-PERIOD / seconds) for seconds in (0.3, 1.5))  # memory left after a look
_LASTING = 0.3  # weight of the long memory in where peaks are looked for
_SAME_AZIMUTH = math.radians(15)  # the lower of two such peaks is the floor's or ceiling's echo
_CHANCE = 3.0  # standard deviations
_MAX_PEAKS = 8

# In spreads; the map has a cell for each.
_SUMMIT = 2.0  # within which a peak is the highest
_SURROUND = (2.0, 4.5)  # between which votes are a peak's background
_APART = 2.5  # between two sources
_BIAS = 0.2  # the error that no number of votes removes
_VOTE_ERROR = 0.55  # the error of a peak of one vote
_VERTICAL = {1: 3.5, 2: 5.5, 3: 2.7}  # by rank: times those errors, where floor and ceiling pull

# In votes over the background, of which a clear talker gathers ten or so in a look.
_VOTE = {1: 0.6, 2: 1.5, 3: 2.2}  # by rank: on a line, chance alone brings many votes together
_FAINT = 0.1  # in this look, below which a source is silent
_ECHO = 0.04  # of this look's highest peak, whose echoes scatter that much anywhere
_LEADING = 0.3  # in this look, below which the highest peak does not yet lead
_MAX_LEAD = 4.0  # so that an emptied seat is soon forgotten
_LOUD = 30.0  # recent votes of the highest peak, whose echoes then halve all odds
_ODDS = 0.5  # of being a source, for one recent vote and one of lead
_LEAST_ODDS = 1.0
_NOISE_STANDING = 0.3  # not 0, or a loud noise's echoes would all lead, and need testing


@dataclass(frozen=True, eq=False)
class Peaks:
    """Highest first: ``points`` (n, rank), as unit vectors (n, 3), and their covariances."""

    points: Array
    directions: Array
    errors: Array
    confidences: Array

    def __getitem__(self, index: Array) -> Peaks:
        return Peaks(*(values[index] for values in vars(self).values()))


class PeakFinder:
    """Finds where votes gather. ``up`` (3,) is the vertical in the array's axes.

    An echo is as persistent as its talker, but never a look's highest peak; even a quiet talker is
    that now and then. So a peak's odds of being a source are its recent votes times its *lead*:
    the memory of its votes, each look's weighted by the cube of their share of the highest peak.
    The form and its constants come from a logistic regression on simulated and recorded rooms.

    A peak's place is the mean of this look's votes under a kernel at the remembered summit.
    """

    def __init__(self, voter: Voter, up: Array) -> None:
        aperture, spread = voter.aperture, voter.spread
        self._aperture, self._spread, self._up = aperture, spread, up.astype(np.float32)
        self._sensed_up = aperture.points(up).astype(np.float32)
        self._cells = self._warp(aperture.grid(spread))
        self._half_norms = (self._cells**2).sum(axis=1) / 2
        distances = cdist(self._cells, self._cells).astype(np.float32)
        kernel = np.exp(-np.minimum(distances**2 / 2, 30))
        ring = (distances > _SURROUND[0]) & (distances < _SURROUND[1])
        # Against what each would gather from sound that comes from everywhere alike.
        points, weights = voter.diffuse_votes()
        diffuse = self._count(self._warp(points), weights) + 0.01
        surround = ring * ((diffuse @ kernel) / (diffuse @ ring))
        self._contrast = (kernel - surround).astype(np.float32)
        self._variances = diffuse @ self._contrast**2 / diffuse.sum()
        near = distances < _SUMMIT
        order = np.argsort(distances, axis=1)[:, : near.sum(axis=1).max()]
        self._neighbours, self._near = order, np.take_along_axis(near, order, axis=1)
        self._recent, self._lasting, self._lead = np.zeros((3, len(self._cells)), np.float32)

    def find(self, points: Array, weights: Array, noises: list[list[float]], strict: bool) -> Peaks:
        """Take a look's votes: points (n, rank) and weights (n,).

        Known ``noises`` are still found, but hardly keep the others from leading. If ``strict``,
        peaks must also stand above what chance makes of that many votes from all around.
        """
        votes, weights = self._warp(points), _VOTE[self._aperture.rank] * weights
        chance = _CHANCE * np.sqrt(weights @ weights * self._variances) if strict else 0
        excess = np.maximum(self._count(votes, weights) @ self._contrast - chance, 0)
        standing = self._standing(noises)
        highest = (excess * standing).max()
        self._remember(excess, highest)
        cells, summits = self._summits(excess, max(_FAINT, _ECHO * highest))
        recent = self._recent[cells].astype(float)
        odds = _ODDS * recent * self._lead[cells] / (1 + (self._recent * standing).max() / _LOUD)
        summits, odds = summits[odds > _LEAST_ODDS], odds[odds > _LEAST_ODDS]

        distances = cdist(summits, votes, "sqeuclidean")
        shares = np.exp(distances / -2) * weights
        mass = shares.sum(axis=1) + 1e-12
        found = self._aperture.confine(shares @ points / mass[:, None])
        directions = self._aperture.directions(found)
        errors = self._errors(directions, mass, np.einsum("pv,pv->p", shares, distances))
        peaks = Peaks(found, directions, errors, odds / (1 + odds))
        return peaks[self._distinct(shares @ votes / mass[:, None], directions)]

    def _standing(self, noises: list[list[float]]) -> Array | float:
        """How much each cell counts in the contest for the highest peak."""
        if not noises:
            return 1.0
        distances = cdist(self._warp(np.array(noises)), self._cells).min(axis=0)
        return np.where(distances < _APART, np.float32(_NOISE_STANDING), np.float32(1))

    def _remember(self, excess: Array, highest: float) -> None:
        share = excess / (highest + _LEADING)
        # The constant keeps the memories out of the slow subnormal numbers in long silences.
        self._recent = _SHORT * self._recent + excess + 1e-9
        self._lasting = _LONG * self._lasting + excess + 1e-9
        self._lead = np.minimum(_LONG * self._lead + excess * share**3 + 1e-9, _MAX_LEAD)

    def _summits(self, excess: Array, least: float) -> tuple[Array, Array]:
        """The cells of the highest peaks that this look supports, and their places between them."""
        height = excess + self._recent + _LASTING * self._lasting
        cells = (excess > least).nonzero()[0]
        around = height[self._neighbours[cells]] * self._near[cells]
        order = (height[cells] >= around.max(axis=1)).nonzero()[0]
        order = order[np.argsort(-height[cells[order]])[:_MAX_PEAKS]]
        cells = cells[order]
        crest = (around[order] / height[cells, None]) ** 6  # only the very top counts
        places = (crest[:, None] @ self._cells[self._neighbours[cells]])[:, 0]
        return cells, places / crest.sum(axis=1, keepdims=True)

    def _distinct(self, places: Array, directions: Array) -> Array:
        """Which peaks are neither the flank nor the vertical echo of a higher one."""
        if len(places) < 2:
            return np.ones(len(places), bool)
        same = cdist(places, places) < _APART
        if self._aperture.rank > 1:
            level = directions - (directions @ self._up)[:, None] * self._up
            products = level @ level.T
            lengths = np.sqrt(products.diagonal())
            same |= products > math.cos(_SAME_AZIMUTH) * lengths * lengths[:, None]
        return np.asarray(same.cumsum(axis=1).diagonal() == 1)

    def _errors(self, directions: Array, mass: Array, scatter: Array) -> Array:
        """Covariances of peaks of ``mass`` votes, whose squared distances sum to ``scatter``.

        Echoes both scatter votes and shift their mean, so the one measures the other.
        """
        rank = self._aperture.rank
        variances = (scatter + 1) / (mass + 1) * (_BIAS**2 + _VOTE_ERROR**2 / (mass + 0.5))
        rise = self._aperture.points(self._up - directions * (directions @ self._up)[:, None])
        outer = rise[:, :, None] * (rise / (squared_norms(rise)[:, None] + 1e-6))[:, None]
        shape = np.eye(rank) + (_VERTICAL[rank] ** 2 - 1) * outer
        return np.asarray(self._spread**2 * variances[:, None, None] * shape)

    def _warp(self, points: Array) -> Array:
        """Points in units of the spread, with differences of elevation halved.

        The floor and the ceiling scatter votes up and down but keep their azimuth, which is worth
        gathering.
        """
        if self._aperture.rank > 1:
            up = self._sensed_up
            vertical = (points @ up)[:, None] * up
            level = points - vertical
            if self._aperture.rank == 3 or up @ up < 0.5:
                level *= 2 / (1 + np.sqrt(squared_norms(level))[:, None])
            points = level + vertical / 2
        return (points / self._spread).astype(np.float32)

    def _nearest(self, places: Array) -> Array:
        closeness = places @ self._cells.T
        closeness -= self._half_norms
        return np.asarray(closeness.argmax(axis=1))

    def _count(self, places: Array, weights: Array) -> Array:
        return np.bincount(self._nearest(places), weights, len(self._cells)).astype(np.float32)
