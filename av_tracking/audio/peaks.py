"""Sources as peaks in the density of votes."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from av_tracking.audio.aperture import Aperture
from av_tracking.model.geometry import Array

_MEMORIES = np.array([1e-3, 0.3, 1.5])
_CANDIDATES = 8


@dataclass(frozen=True, eq=False)
class Peaks:
    points: Array
    deviations: Array
    confidences: Array
    features: Array


class PeakFinder:
    def __init__(self, aperture: Aperture, spread: float, period: float, up: Array) -> None:
        self._aperture, self._spread, self._up = aperture, spread, up
        self._cells = aperture.grid(0.8 * spread).astype(np.float32)
        distances = cdist(self._cells, self._cells).astype(np.float32) / spread
        self._kernel = np.exp(-(distances**2) / 2) * (distances < 6)
        ring = ((distances > 2) & (distances < 4.5)).astype(np.float32)
        self._surround = ring * (self._kernel.sum(axis=0) / ring.sum(axis=0))
        self._near = distances < 2.5
        self._half_norms = (self._cells**2).sum(axis=1) / 2
        self._decay = np.exp(-period / _MEMORIES).astype(np.float32)[:, None]
        self._maps = np.zeros((2, len(_MEMORIES), len(self._cells)), np.float32)

    def find(self, points: Array, weights: Array) -> Peaks:
        cells = (points @ self._cells.T - self._half_norms).argmax(axis=1)
        counts = np.bincount(cells, weights, len(self._cells)).astype(np.float32)
        self._maps *= self._decay
        self._maps += np.array([counts @ self._kernel, counts @ self._surround])[:, None] + 1e-9
        density, surround = self._maps
        score = density[0] * density[1]
        seeds = []
        while len(seeds) < _CANDIDATES and score[seed := score.argmax()] > 0.01:
            seeds.append(seed)
            score[self._near[seed]] = 0
        peaks = self._cells[seeds]
        for _ in range(3):
            offsets = cdist(peaks, points, "sqeuclidean") / self._spread**2
            shares = np.exp(-offsets / 2) * weights
            mass = shares.sum(axis=1) + 1e-12
            peaks = self._aperture.confine(shares @ points / mass[:, None])
        apart = cdist(peaks, peaks) > 2.5 * self._spread
        if self._aperture.rank > 1:
            level = np.cross(self._aperture.directions(peaks), self._up)
            level /= np.linalg.norm(level, axis=1, keepdims=True) + 1e-9
            apart &= level @ level.T < np.cos(np.radians(15))
        keep = ~np.tril(~apart, -1).any(axis=1)
        at = (peaks @ self._cells.T - self._half_norms).argmax(axis=1)
        scatter = (shares * offsets).sum(axis=1) / mass / self._aperture.rank
        top = density.max(axis=1)
        features = np.column_stack(
            [
                mass,
                density[1:, at].T,
                surround[:, at].T,
                np.tile(top, (len(at), 1)),
                scatter,
                mass**2 / ((shares**2).sum(axis=1) + 1e-20),
            ]
        )
        excess = density[:, at] - 2 * surround[:, at]
        confidences = expit(
            2 * np.log(np.maximum(excess[1], 1e-3) / (1 + 0.1 * top[1])) + np.log(mass / (mass + 1))
        )
        deviations = self._spread * np.sqrt(0.03 + 0.3 / (mass + 0.5))
        return Peaks(peaks[keep], deviations[keep], confidences[keep], features[keep])
