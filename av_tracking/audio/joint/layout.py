"""Pairs of microphones, and the space in which they look for talkers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.model.geometry import Array, Bounds

LONGEST_PAIR = 1.2  # m; microphones farther apart share too little of a reverberant sound
REACH = np.array([3.0, 3.0, 1.2])  # m around the microphones, searched if there are no bounds
_MAX_PAIRS = 128
_FLAT = 0.005  # m, of spread about a plane, below which microphones cannot tell its two sides


@dataclass(frozen=True, eq=False)
class Layout:
    """Microphones, their pairs, and the space that is searched.

    ``microphones`` (m, 3) are positions, ``owners`` (m,) says which array has each, and ``pairs``
    (p, 2) indexes them.

    Talkers are sought inside ``bounds``. Where these are thin, the search is two-dimensional.
    """

    microphones: Array
    owners: Array
    pairs: Array
    bounds: Bounds

    def paths(self, points: Array) -> Array:
        """Metres (n, p) by which points (n, 3) are farther from a pair's first than its second."""
        distances = cdist(points, self.microphones).astype(np.float32)
        return distances[:, self.pairs[:, 0]] - distances[:, self.pairs[:, 1]]

    def gradients(self, points: Array) -> Array:
        """The derivatives (n, p, 3) of :meth:`paths`."""
        rays = points[:, None] - self.microphones
        rays /= np.linalg.norm(rays, axis=-1, keepdims=True) + 1e-9
        return rays[:, self.pairs[:, 0]] - rays[:, self.pairs[:, 1]]

    @cached_property
    def lengths(self) -> Array:
        """Metres (p,) between the microphones of each pair."""
        first, second = self.microphones[self.pairs.T]
        return np.linalg.norm(first - second, axis=1)

    @cached_property
    def prior_precision(self) -> Array:
        """The inverse covariance (3, 3) of a point that may be anywhere in the bounds."""
        return np.diag(12 / (self.bounds.max - self.bounds.min) ** 2)

    def mirrored(self, points: Array) -> Array:
        """For each point (n, 3), the other one in the bounds that sounds the same, else itself."""
        images = points - 2 * np.outer(self._heights(points), self._normal)
        return np.where(self.bounds.contains(images)[:, None], images, points)

    def folded(self, points: Array) -> Array:
        """Of each point (n, 3) and its mirror image, the one above or before the microphones."""
        return np.where(self._heights(points)[:, None] < 0, self.mirrored(points), points)

    def _heights(self, points: Array) -> Array:
        return (points - self.microphones.mean(axis=0)) @ self._normal

    @cached_property
    def _normal(self) -> Array:
        """The normal of the microphones' plane (upright for a line), or zero if they have none."""
        centred = self.microphones - self.microphones.mean(axis=0)
        variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
        if variances[0] > _FLAT**2:
            return np.zeros(3)
        normal = axes[:, 0] if variances[1] > _FLAT**2 else np.cross(axes[:, 2], [0, 0, 1])
        preference = normal @ [0.5, 0.25, 1.0]  # up, else forward, else left
        return normal * np.sign(preference) / (np.linalg.norm(normal) + 1e-12)


def at_most_pairs(pairs: Array) -> Array:
    """The index ``pairs`` (p, 2), or as many of them as can be afforded, drawn at random."""
    if len(pairs) > _MAX_PAIRS:
        return np.random.default_rng(0).choice(pairs, _MAX_PAIRS, replace=False)
    return pairs
