"""Sources as peaks in the density of votes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.audio.aperture import Aperture, squared_norms
from av_tracking.audio.votes import PERIOD
from av_tracking.model.geometry import Array

_SHORT, _LONG = np.exp(-PERIOD / np.array([0.3, 1.5]))  # what a look leaves of memories in seconds
_CELL = 1.0  # spreads between the map's cells
_SUMMIT = 2.0  # spreads within which a peak is the highest
_SURROUND = (2.0, 4.5)  # spreads between which votes are a peak's background
_APART = 2.5  # spreads between two sources
_SAME_AZIMUTH = np.radians(15)  # the weaker of two such peaks is the floor's or ceiling's echo
_SHIFTS = 3  # steps of mean shift
_MAX_PEAKS = 8
_LASTING = 0.3

# In votes, of which a clear talker gathers ten or so in a look.
_VOTE = {1: 0.4, 2: 1.5, 3: 1.7}  # by rank: on a line, chance alone brings many votes together
_FAINT = 0.1  # in this look, below which a source is silent
_LEADING = 0.3  # in this look, below which the highest peak does not yet lead
_ESTABLISHED = 3.0  # of lead, at which a source is half established
_LEAST_ODDS = 2.0
_ODDS = 2.0  # of being a source, for each recent vote of an established one

_BIAS = 0.24  # of the votes' scatter: the error that no number of them removes
_VOTE_ERROR = 0.65  # of the same: the error of a peak of one vote
_VERTICAL = {1: 3.0, 2: 4.5, 3: 2.2}  # by rank: times the error where floor and ceiling pull


@dataclass(frozen=True, eq=False)
class Peaks:
    """``points`` (n, rank), their covariances (n, rank, rank), and beliefs (n,), highest first."""

    points: Array
    directions: Array
    errors: Array
    confidences: Array

    def __getitem__(self, index: Array) -> Peaks:
        return Peaks(*(values[index] for values in vars(self).values()))


class PeakFinder:
    """Finds where votes gather. ``up`` (3,) is the vertical in the array's axes.

    Earlier looks only help to decide which peaks are sources. A peak's place comes from the present
    look alone, so that a tracker may take the errors of successive scans for independent.

    An echo is as persistent as its talker, but never the strongest peak; even a quiet talker is
    that now and then. So belief rests on a peak's recent votes and on its *lead*, the memory of
    votes that were weighted by the cube of their share of their look's highest peak.
    """

    def __init__(self, aperture: Aperture, spread: float, up: Array) -> None:
        self._aperture, self._spread, self._up = aperture, spread, up
        self._cells = self._warp(aperture.grid(_CELL * spread))
        self._half_norms = (self._cells**2).sum(axis=1) / 2
        distances = cdist(self._cells, self._cells).astype(np.float32)
        kernel = np.exp(-np.minimum(distances**2 / 2, 30))
        ring = (distances > _SURROUND[0]) & (distances < _SURROUND[1])
        # Against what each would gather from sound that comes from everywhere alike.
        diffuse = self._count(self._warp(aperture.points(_SPHERE.grid(0.05))), None) + 0.1
        surround = ring * ((diffuse @ kernel) / (diffuse @ ring))
        self._contrast = (kernel - surround).astype(np.float32)
        near = distances < _SUMMIT
        order = np.argsort(distances, axis=1)[:, : near.sum(axis=1).max()]
        self._neighbours, self._near = order, np.take_along_axis(near, order, axis=1)
        self._recent, self._lasting, self._lead = np.zeros((3, len(self._cells)), np.float32)

    def find(self, points: Array, weights: Array) -> Peaks:
        """Take a look's votes: points (n, rank) and weights (n,)."""
        votes, weights = self._warp(points), _VOTE[self._aperture.rank] * weights
        excess = np.maximum(self._count(votes, weights) @ self._contrast, 0)
        self._remember(excess)
        cells, places = self._summits(excess)
        for _ in range(_SHIFTS):
            distances = cdist(places, votes, "sqeuclidean")
            shares = np.exp(distances / -2) * weights
            mass = shares.sum(axis=1) + 1e-12
            places = shares @ votes / mass[:, None]
        established = self._lead[cells] / (self._lead[cells] + _ESTABLISHED)
        odds = _ODDS * self._recent[cells].astype(float) * (established + 0.02) ** 1.5
        found = self._aperture.confine(shares @ points / mass[:, None])
        directions = self._aperture.directions(found)
        errors = self._errors(directions, mass, np.einsum("pv,pv->p", shares, distances))
        peaks = Peaks(found, directions, errors, odds / (1 + odds))
        return peaks[self._distinct(places, directions) & (odds > _LEAST_ODDS)]

    def _remember(self, excess: Array) -> None:
        share = excess / (excess.max() + _LEADING)
        # The constant keeps the memories out of the slow subnormal numbers in long silences.
        self._recent = _SHORT * self._recent + excess + 1e-9
        self._lasting = _LONG * self._lasting + excess + 1e-9
        self._lead = _LONG * self._lead + excess * share**3 + 1e-9

    def _summits(self, excess: Array) -> tuple[Array, Array]:
        """The cells of the highest peaks that this look supports, and their places between them."""
        height = excess + self._recent + _LASTING * self._lasting
        cells = np.flatnonzero(excess > _FAINT)
        around = height[self._neighbours[cells]] * self._near[cells]
        order = np.flatnonzero(height[cells] >= around.max(axis=1))
        order = order[np.argsort(-height[cells[order]])[:_MAX_PEAKS]]
        cells, crest = cells[order], (around[order] / height[cells[order], None]) ** 6
        places = (crest[:, None] @ self._cells[self._neighbours[cells]])[:, 0]
        return cells, places / crest.sum(axis=1, keepdims=True)

    def _distinct(self, places: Array, directions: Array) -> Array:
        """Which peaks are neither the flank nor the vertical echo of a higher one."""
        same = cdist(places, places) < _APART
        if self._aperture.rank > 1:
            level = directions - (directions @ self._up)[:, None] * self._up
            same |= cdist(level, level, "cosine") < 1 - np.cos(_SAME_AZIMUTH)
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
            up = self._aperture.points(self._up)
            vertical = np.outer(points @ up, up)
            level = points - vertical
            if self._aperture.rank == 3 or up @ up < 0.5:
                level *= 2 / (1 + np.sqrt(squared_norms(level))[:, None])
            points = level + vertical / 2
        return (points / self._spread).astype(np.float32)

    def _nearest(self, places: Array) -> Array:
        closeness = places @ self._cells.T
        closeness -= self._half_norms
        return np.asarray(closeness.argmax(axis=1))

    def _count(self, places: Array, weights: Array | None) -> Array:
        return np.bincount(self._nearest(places), weights, len(self._cells)).astype(np.float32)


_SPHERE = Aperture(np.zeros(3), np.eye(3), 3)
