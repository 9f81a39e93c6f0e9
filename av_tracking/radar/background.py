"""Where the furniture is: the voxels from which still echoes keep coming."""

from itertools import product

import numpy as np

from av_tracking.model.geometry import Array

VOXEL = np.array([0.15, 0.15, 0.4])  # m; elevation is a radar's worst measurement
SETTLING = 2.0  # seconds of echoes that make a voxel background; a walker passes in less
SATURATION = 4.0  # seconds of echoes that are remembered at most
FADING = 15.0  # seconds; short, so that neither moved furniture nor odometry's drift lingers
FORGOTTEN = 0.02  # seconds of echoes that are not worth keeping
MAX_VOXELS = 50_000

_BITS = 21  # of a key for each axis; coordinates wrap harmlessly after 300 km
_CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))


class Background:
    """A sparse map of for how long each voxel has lately returned echoes."""

    def __init__(self) -> None:
        self._keys = np.empty(0, np.int64)  # sorted
        self._seconds = np.empty(0)
        self._age = 0.0

    def contains(self, points: Array) -> Array:
        """Which of the points (n, 3) are background. At the start, all that was seen before is."""
        if not len(self._keys):
            return np.zeros(len(points), bool)
        keys = _keys(points / VOXEL)
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        settled = self._seconds[places] >= min(SETTLING, self._age / 4)
        return np.asarray((self._keys[places] == keys) & settled)

    def learn(self, points: Array, seconds: float) -> None:
        """Take one scan's still points (n, 3). Each marks the eight voxels nearest to it."""
        hits = np.unique(_keys(points[:, None] / VOXEL + _CORNERS))
        faded = self._seconds * np.exp(-seconds / FADING)
        keys, places = np.unique(np.append(self._keys, hits), return_inverse=True)
        totals = np.bincount(places, np.append(faded, np.full(len(hits), seconds)))
        kept = np.flatnonzero(totals >= min(FORGOTTEN, seconds / 2))
        if len(kept) > MAX_VOXELS:
            kept = np.sort(np.argpartition(totals, -MAX_VOXELS)[-MAX_VOXELS:])
        self._keys, self._seconds = keys[kept], totals[kept].clip(max=SATURATION)
        self._age += seconds


def _keys(voxels: Array) -> Array:
    indices = np.floor(voxels).astype(np.int64) & ((1 << _BITS) - 1)
    return np.asarray(indices[..., 0] << 2 * _BITS | indices[..., 1] << _BITS | indices[..., 2])
