"""Positions by near-field SRP-PHAT (Ong et al. 2022, eq. 5), over one array or several."""

import numpy as np

from av_tracking.audio.joint.layout import LONGEST_PAIR, Layout
from av_tracking.audio.joint.localizer import JointLocalizer
from av_tracking.audio.joint.posterior import Peak, significance
from av_tracking.audio.joint.search import WAVENUMBERS, RegionSearch, diffuse_coherence, steering
from av_tracking.model.geometry import Array

_MAX_PAIRS = 128
_THRESHOLD = 5.5  # deviations; the highest peak in echoes and noise is about 4


class NearFieldLocalizer(JointLocalizer):
    """Pairs microphones of different arrays too, so these must be sampled by one clock.

    The paper picks all peaks of one map. A talker's side lobes are such peaks, so here each talker
    found is subtracted from the cross-spectra before the next is sought.
    """

    def choose_pairs(self, distances: Array, owners: Array) -> Array:
        pairs = np.argwhere(np.triu(distances <= LONGEST_PAIR, 1))
        if len(pairs) > _MAX_PAIRS:
            return np.random.default_rng(0).choice(pairs, _MAX_PAIRS, replace=False)
        return pairs

    def find(self, phasors: Array, onsets: Array, search: RegionSearch) -> list[Peak]:
        layout = search.layout
        first, second = layout.pairs.T
        by_bin = phasors.transpose(1, 2, 0)
        cross_spectra = (by_bin @ by_bin.conj().swapaxes(1, 2))[:, first, second].T
        peaks: list[Peak] = []
        while len(peaks) < self.settings.max_sources:
            position = search.peak(cross_spectra)
            turns = steering(WAVENUMBERS, layout.paths(position[None]).T)
            aligned = cross_spectra * turns
            if significance(aligned) < _THRESHOLD:
                break
            peaks.append(Peak(position, aligned, WAVENUMBERS))
            cross_spectra = _without_echoes((aligned - _share(aligned.real)) * turns.conj(), layout)
        return peaks


def _share(in_phase: Array) -> Array:
    """A source's part of ``in_phase`` (p, bins): one spectrum, which each pair hears at a gain."""
    spectrum = np.maximum(np.maximum(in_phase.sum(axis=1), 0) @ in_phase, 0)
    spectrum /= np.linalg.norm(spectrum) + 1e-20
    return np.outer(np.maximum(in_phase @ spectrum, 0), spectrum)


def _without_echoes(cross_spectra: Array, layout: Layout) -> Array:
    """Less the diffuse field, which to a small array looks like a source overhead."""
    diffuse = diffuse_coherence(WAVENUMBERS, layout)
    level = (cross_spectra.real * diffuse).sum(axis=0) / ((diffuse**2).sum(axis=0) + 1)
    return np.asarray(cross_spectra - np.maximum(level, 0) * diffuse)
