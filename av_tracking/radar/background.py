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
_CENTRE, _SECONDS, _POINTS, _COLUMNS = slice(2), 2, 3, 4  # of a voxel's row


class Background:
    """A sparse map of for how long each voxel has lately returned points, and how many a scan."""

    def __init__(self) -> None:
        self._keys = np.empty(0, np.int64)  # sorted
        self._voxels = np.empty((0, _COLUMNS))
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
        near = np.hypot(*(self._voxels[:, _CENTRE] - position).T) <= radius
        return float(self._voxels[near & self._settled(), _POINTS].sum())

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
        fading = (cdist(voxels[:, _CENTRE], people) > PERSONAL_SPACE).all(axis=1)
        voxels[fading, _SECONDS] *= np.exp(-seconds / FADING)
        voxels[hit, _SECONDS] = np.minimum(voxels[hit, _SECONDS] + seconds, SATURATION)
        surprise = counts / len(_CORNERS) - voxels[hit, _POINTS]
        voxels[hit, _POINTS] += surprise * seconds / voxels[hit, _SECONDS]
        self._age += seconds
        self._prune(min(FORGOTTEN, seconds / 2))

    def _settled(self) -> Array:
        """At the start, whatever was seen before is background."""
        return self._voxels[:, _SECONDS] >= min(SETTLING, self._age / 4)

    def _add(self, keys: Array, centres: Array) -> None:
        """Make voxels for those of the sorted ``keys`` that have none."""
        new = np.searchsorted(self._keys, keys) == np.searchsorted(self._keys, keys, "right")
        if not new.any():
            return
        voxels = np.zeros((np.count_nonzero(new), _COLUMNS))
        voxels[:, _CENTRE] = centres[new]
        keys = np.concatenate([self._keys, keys[new]])
        order = keys.argsort(kind="stable")  # which merges two sorted runs in one pass
        self._keys, self._voxels = keys[order], np.concatenate([self._voxels, voxels])[order]

    def _prune(self, least: float) -> None:
        kept = np.flatnonzero(self._voxels[:, _SECONDS] >= least)
        if len(kept) > MAX_VOXELS:
            kept = np.sort(np.argpartition(self._voxels[:, _SECONDS], -MAX_VOXELS)[-MAX_VOXELS:])
        if len(kept) < len(self._keys):
            self._keys, self._voxels = self._keys[kept], self._voxels[kept]


def _tally(cells: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The distinct ones of the cells (n, 3), the sum of each one's weights, and their keys."""
    keys, examples, which = np.unique(_keys(cells), return_index=True, return_inverse=True)
    return cells[examples], np.bincount(which, weights), keys


def _keys(cells: Array) -> Array:
    indices = cells.astype(np.int64) & ((1 << _BITS) - 1)
    return indices[..., 0] << 2 * _BITS | indices[..., 1] << _BITS | indices[..., 2]
