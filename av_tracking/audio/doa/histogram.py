"""A map of directions on which votes are counted and set against their background."""

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.audio.doa.aperture import squared_norms
from av_tracking.audio.doa.votes import Voter
from av_tracking.model.geometry import Array

_SUMMIT = 2.0  # spreads within which a summit is the highest
_SURROUND = (2.0, 4.5)  # spreads between which votes are a cell's background
_MAX_SUMMITS = 8


class DoaHistogram:
    """``cells`` (count, rank) are *places*, about one apart, that cover all directions.

    ``up`` (3,) is the vertical in the array's axes.
    """

    def __init__(self, voter: Voter, up: Array) -> None:
        self._spread, self._up = voter.spread, voter.aperture.points(up).astype(np.float32)
        self.cells = self.places(voter.aperture.grid(voter.spread))
        self._half_norms = squared_norms(self.cells) / 2
        distances = cdist(self.cells, self.cells).astype(np.float32)

        # The ring around a cell is scaled so that it cancels the kernel in a diffuse field.
        kernel = np.exp(-np.minimum(distances**2 / 2, 30))
        ring = (distances > _SURROUND[0]) & (distances < _SURROUND[1])
        points, weights = voter.diffuse_votes()
        diffuse = self._count(self.places(points), weights) + np.float32(0.01)
        self._contrast = kernel - ring * ((diffuse @ kernel) / (diffuse @ ring))
        self._variances = diffuse @ self._contrast**2 / diffuse.sum()

        near = distances < _SUMMIT
        self._neighbours = np.argsort(distances, axis=1)[:, : near.sum(axis=1).max()]
        self._near = np.take_along_axis(near, self._neighbours, axis=1)

    def places(self, points: Array) -> Array:
        """Points (n, rank) in units of the spread, with differences of elevation halved.

        The floor and the ceiling scatter votes up and down but keep their azimuth, which is worth
        gathering.
        """
        if len(self._up) > 1:
            vertical = (points @ self._up)[:, None] * self._up
            level = points - vertical
            if len(self._up) == 3 or self._up @ self._up < 0.5:  # all but an upright flat array
                level *= 2 / (1 + np.sqrt(squared_norms(level))[:, None])
            points = level + vertical / 2
        return (points / self._spread).astype(np.float32)

    def excess(self, places: Array, weights: Array, margin: float) -> Array:
        """The votes near each cell above its background, and above ``margin`` times chance.

        Chance is the standard deviation that as many votes would have in a diffuse field.
        """
        chance = margin * np.sqrt(weights @ weights * self._variances) if margin else 0
        return np.maximum(self._count(places, weights) @ self._contrast - chance, 0)

    def summits(self, height: Array, allowed: Array) -> tuple[Array, Array]:
        """The allowed cells where ``height`` peaks, highest first, and the peaks' exact places."""
        cells = allowed.nonzero()[0]
        around = height[self._neighbours[cells]] * self._near[cells]
        order = (height[cells] >= around.max(axis=1)).nonzero()[0]
        order = order[np.argsort(-height[cells[order]])[:_MAX_SUMMITS]]
        cells = cells[order]
        crest = (around[order] / height[cells, None]) ** 6  # only the very top counts
        places = (crest[:, None] @ self.cells[self._neighbours[cells]])[:, 0]
        return cells, places / crest.sum(axis=1, keepdims=True)

    def _count(self, places: Array, weights: Array) -> Array:
        closeness = places @ self.cells.T
        closeness -= self._half_norms
        return np.bincount(closeness.argmax(axis=1), weights, len(self.cells)).astype(np.float32)
