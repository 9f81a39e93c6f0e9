"""Positions from a network of arrays, by clustering the delays of single bins (Yang et al.)."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from av_tracking.audio.joint.cancellation import Peak
from av_tracking.audio.joint.layout import LONGEST_PAIR
from av_tracking.audio.joint.localizer import JointLocalizer
from av_tracking.audio.joint.network_model import Observations, infer
from av_tracking.audio.joint.search import RegionSearch
from av_tracking.model.geometry import Array

_BINS = 384  # of each array in one scan: those with the sharpest onsets


class NetworkLocalizer(JointLocalizer):
    """Compares phases only within an array, so arrays need not share a sample clock."""

    def choose_pairs(self, distances: Array, owners: Array) -> Array:
        """In each array, the longest pairs that connect all of its microphones, twice over."""
        allowed = np.triu((owners[:, None] == owners) & (distances <= LONGEST_PAIR), 1)
        chosen = np.zeros_like(allowed)
        for _ in range(2):
            tree = minimum_spanning_tree(np.where(allowed & ~chosen, -distances, 0)).toarray()
            chosen |= np.triu(tree + tree.T) != 0
        return np.argwhere(chosen)

    def find(self, phasors: Array, onsets: Array, search: RegionSearch) -> list[Peak]:
        first, second = search.layout.pairs.T[..., None]
        grades = np.minimum(10 * onsets, 255).astype(np.uint8)  # bytes sort ten times as fast
        chosen = np.argsort(grades.reshape(len(grades), -1), kind="stable")[:, -_BINS:]
        frames, bins = np.divmod(chosen[search.layout.owners[first[:, 0]]], onsets.shape[2])
        ratios = phasors[frames, bins, first] * phasors[frames, bins, second].conj()
        observations = Observations(ratios, bins)
        mixture = infer(observations, search, self.settings.max_sources)
        shares = mixture.responsibilities[:, mixture.arrays]
        return [
            Peak(position, aligned * (shares[0] + own), observations.wavenumbers)
            for position, aligned, own in zip(
                mixture.positions, mixture.aligned, shares[1:], strict=True
            )
        ]
