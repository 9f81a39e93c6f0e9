"""Where the furniture is: the voxels from which still points keep coming."""

from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.model.geometry import Array

VOXEL = np.array([0.15, 0.15, 0.4])  # m; elevation is a radar's worst measurement
SETTLING = 2.0  # seconds of points that make a voxel background; a slow walker passes in less
SATURATION = 4.0  # seconds of points that are remembered at most
FADING = 15.0  # seconds; short, so that neither moved furniture nor odometry's drift lingers
FORGOTTEN = 0.05  # seconds of points that are not worth keeping
PERSONAL_SPACE = 0.55  # m around a person
MAX_VOXELS = 50_000
MAX_CELLS = 10_000  # learnt from one scan

_BITS = 21  # of a key for each axis; coordinates wrap harmlessly after 300 km
_CORNERS = np.array(list(product((0, 1), repeat=3)))
_RECORD = np.dtype([("centre", float, 2), ("seconds", float), ("points", float)])


class Background:
    """A sparse map of for how long each voxel has lately returned points, and how many a scan."""

    def __init__(self) -> None:
        self._keys = np.empty(0, np.int64)  # sorted
        self._voxels = np.empty(0, _RECORD)
        self._age = 0.0

    def contains(self, points: Array) -> Array:
        """Which of the points (n, 3) are background."""
        if not len(self._keys):
            return np.zeros(len(points), bool)
        keys = _keys(np.floor(points / VOXEL))
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return (self._keys[places] == keys) & self._settled()[places]

    def points_near(self, position: Array, radius: float) -> float:
        """At most about how many points a scan has from the background around a level position."""
        near = np.hypot(*(self._voxels["centre"] - position).T) <= radius
        return float(self._voxels["points"][near & self._settled()].sum())

    def learn(self, points: Array, people: Array, seconds: float) -> None:
        """Take one scan's still points (n, 3), each of which marks its eight nearest voxels.

        Around ``people`` (k, 2) nothing is learnt and nothing fades.
        """
        cells, counts, _ = _tally(np.floor(points / VOXEL - 0.5), np.ones(len(points)))
        clear = (cdist((cells[:, :2] + 1) * VOXEL[:2], people) > PERSONAL_SPACE).all(axis=1)
        some = np.flatnonzero(clear)[:: 1 + len(cells) // MAX_CELLS]
        marked = (cells[some, None] + _CORNERS).reshape(-1, 3)
        cells, counts, hits = _tally(marked, np.repeat(counts[some], len(_CORNERS)))
        self._add(hits, (cells[:, :2] + 0.5) * VOXEL[:2])
        voxels, hit = self._voxels, np.searchsorted(self._keys, hits)
        fading = (cdist(voxels["centre"], people) > PERSONAL_SPACE).all(axis=1)
        voxels["seconds"][fading] *= np.exp(-seconds / FADING)
        voxels["seconds"][hit] = np.minimum(voxels["seconds"][hit] + seconds, SATURATION)
        surprise = counts / len(_CORNERS) - voxels["points"][hit]
        voxels["points"][hit] += surprise * seconds / voxels["seconds"][hit]
        self._age += seconds
        self._prune(min(FORGOTTEN, seconds / 2))

    def _settled(self) -> Array:
        """At the start, whatever was seen before is background."""
        return self._voxels["seconds"] >= min(SETTLING, self._age / 4)

    def _add(self, keys: Array, centres: Array) -> None:
        new = ~np.isin(keys, self._keys, assume_unique=True)
        voxels = np.zeros(new.sum(), _RECORD)
        voxels["centre"] = centres[new]
        places = np.searchsorted(self._keys, keys[new])
        self._keys = np.insert(self._keys, places, keys[new])
        self._voxels = np.insert(self._voxels, places, voxels)

    def _prune(self, least: float) -> None:
        kept = np.flatnonzero(self._voxels["seconds"] >= least)
        if len(kept) > MAX_VOXELS:
            kept = np.sort(np.argpartition(self._voxels["seconds"], -MAX_VOXELS)[-MAX_VOXELS:])
        self._keys, self._voxels = self._keys[kept], self._voxels[kept]


def _tally(cells: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The distinct ones of the cells (n, 3), the sum of each one's weights, and their keys."""
    keys, examples, which = np.unique(_keys(cells), return_index=True, return_inverse=True)
    return cells[examples], np.bincount(which, weights), keys


def _keys(cells: Array) -> Array:
    indices = cells.astype(np.int64) & ((1 << _BITS) - 1)
    return indices[..., 0] << 2 * _BITS | indices[..., 1] << _BITS | indices[..., 2]
