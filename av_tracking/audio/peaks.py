"""Sources as peaks in the density of votes."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.audio.aperture import Aperture
from av_tracking.audio.votes import PERIOD
from av_tracking.model.geometry import Array

_SHORT, _LONG = np.exp(-PERIOD / np.array([0.3, 1.5]))  # what a look leaves of memories in seconds
_CELL = 0.8  # spreads between the map's cells
_SUMMIT = 2.0  # spreads within which a peak is the highest
_SURROUND = (2.0, 4.5)  # spreads between which votes are a peak's background
_APART = 2.5  # spreads between two sources
_SAME_AZIMUTH = np.radians(15)  # the weaker of two such peaks is the floor's or ceiling's echo
_SHIFTS = 3  # steps of mean shift
_MAX_PEAKS = 8

# In votes, of which a clear talker gathers ten or so in a look.
_VOTE = {1: 0.4, 2: 1.5, 3: 1.7}  # by rank: on a line, chance alone brings many votes together
_FAINT = 0.1  # in this look, below which a source is silent
_LEADING = 0.3  # in this look, below which the highest peak does not yet lead
_ESTABLISHED = 3.0  # of lead, at which a source is half established
_LEAST_ODDS = 2.0
_ODDS = 2.0  # of being a source, for each recent vote of an established one

_ERROR = (0.1, 0.4)  # spreads: what no number of votes removes, and the error of one vote
_VERTICAL = 3.0  # times larger errors up and down, where the floor and ceiling pull


@dataclass(frozen=True, eq=False)
class Peaks:
    """``points`` (n, rank), their covariances (n, rank, rank), and beliefs (n,), highest first."""

    points: Array
    directions: Array
    errors: Array
    confidences: Array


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
        order = np.argsort(distances, axis=0)[: near.sum(axis=0).max()]
        self._neighbours = np.where(np.take_along_axis(near, order, axis=0), order, order[0])
        self._recent, self._lasting, self._lead = np.zeros((3, len(self._cells)), np.float32)

    def find(self, points: Array, weights: Array) -> Peaks:
        """Take a look's votes: points (n, rank) and weights (n,)."""
        votes, weights = self._warp(points), _VOTE[self._aperture.rank] * weights
        places = self._cells[self._summits(self._count(votes, weights))]
        for _ in range(_SHIFTS):
            shares = np.exp(cdist(places, votes, "sqeuclidean") / -2) * weights
            mass = shares.sum(axis=1) + 1e-12
            places = shares @ votes / mass[:, None]
        cells = self._nearest(places)
        established = self._lead[cells] / (self._lead[cells] + _ESTABLISHED)
        odds = _ODDS * self._recent[cells].astype(float) * (established + 0.02) ** 1.5
        found = self._aperture.confine(shares @ points / mass[:, None])
        directions = self._aperture.directions(found)
        kept = (
            self._distinct(places, directions)
            & (odds > _LEAST_ODDS)
            & (self._excess[cells] > _FAINT)
        )

        errors = self._errors(directions[kept], mass[kept])
        return Peaks(found[kept], directions[kept], errors, odds[kept] / (1 + odds[kept]))

    def _summits(self, counts: Array) -> Array:
        """Add a look to the memories; return the cells of the peaks that it supports."""
        excess = np.maximum(counts @ self._contrast, 0)
        lead = excess * (excess / (excess.max() + _LEADING)) ** 3
        # The constant keeps the memories out of the slow subnormal numbers in long silences.
        self._excess = excess
        self._recent = _SHORT * self._recent + excess + 1e-9
        self._lasting = _LONG * self._lasting + excess + 1e-9
        self._lead = _LONG * self._lead + lead + 1e-9
        height = excess + self._recent + 0.3 * self._lasting
        cells = np.flatnonzero((height >= height[self._neighbours].max(axis=0)) & (excess > _FAINT))
        return cells[np.argsort(-height[cells])[:_MAX_PEAKS]]

    def _distinct(self, places: Array, directions: Array) -> Array:
        """Which peaks are neither the flank nor the vertical echo of a higher one."""
        same = cdist(places, places) < _APART
        if self._aperture.rank > 1:
            level = directions - np.outer(directions @ self._up, self._up)
            lengths = np.linalg.norm(level, axis=1)
            same |= level @ level.T > np.cos(_SAME_AZIMUTH) * np.outer(lengths, lengths)
        return np.asarray(~np.tril(same, -1).any(axis=1))

    def _errors(self, directions: Array, mass: Array) -> Array:
        variances = self._spread**2 * (_ERROR[0] ** 2 + _ERROR[1] ** 2 / (mass + 0.5))
        rise = self._aperture.points(self._up - directions * (directions @ self._up)[:, None])
        rise /= np.linalg.norm(rise, axis=1, keepdims=True) + 1e-3
        shape = np.eye(rise.shape[1]) + (_VERTICAL**2 - 1) * rise[:, :, None] * rise[:, None]
        return np.asarray(variances[:, None, None] * shape)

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
                level *= 2 / (1 + np.linalg.norm(level, axis=1, keepdims=True))
            points = level + vertical / 2
        return (points / self._spread).astype(np.float32)

    def _nearest(self, places: Array) -> Array:
        closeness = places @ self._cells.T
        closeness -= self._half_norms
        return np.asarray(closeness.argmax(axis=1))

    def _count(self, places: Array, weights: Array | None) -> Array:
        return np.bincount(self._nearest(places), weights, len(self._cells)).astype(np.float32)


_SPHERE = Aperture(np.zeros(3), np.eye(3), 3)
