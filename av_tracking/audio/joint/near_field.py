"""Positions by near-field SRP-PHAT (Ong et al. 2022, eq. 5), over one array or several."""

import numpy as np

from av_tracking.audio.joint.cancellation import Peak, cancel_successively
from av_tracking.audio.joint.layout import LONGEST_PAIR, at_most_pairs
from av_tracking.audio.joint.localizer import JointLocalizer
from av_tracking.audio.joint.search import RegionSearch
from av_tracking.model.geometry import Array

_THRESHOLD = 5.5  # deviations; the highest peak in reflections and noise is about 4


class NearFieldLocalizer(JointLocalizer):
    """Pairs microphones of different arrays too, so these must be sampled by one clock.

    The paper picks all peaks of one map. A talker's side lobes are such peaks, so here each talker
    found is subtracted from the cross-spectra before the next is sought.
    """

    def choose_pairs(self, distances: Array, owners: Array) -> Array:
        return at_most_pairs(np.argwhere(np.triu(distances <= LONGEST_PAIR, 1)))

    def find(self, phasors: Array, onsets: Array, search: RegionSearch) -> list[Peak]:
        first, second = search.layout.pairs.T
        by_bin = phasors.transpose(1, 2, 0)
        cross_spectra = (by_bin @ by_bin.conj().swapaxes(1, 2))[:, first, second].T
        return cancel_successively(cross_spectra, search, self.settings.max_sources, _THRESHOLD)
