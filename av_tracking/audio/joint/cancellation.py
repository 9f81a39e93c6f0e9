"""Several sources from one set of cross-spectra: find the strongest, subtract it, repeat."""

from dataclasses import dataclass

import numpy as np

from av_tracking.audio.joint.layout import Layout
from av_tracking.audio.joint.search import WAVENUMBERS, RegionSearch
from av_tracking.audio.waves import diffuse_coherence, steering
from av_tracking.model.geometry import Array


@dataclass(frozen=True, eq=False)
class Peak:
    """A source as a method found it, at ``position`` (3,).

    ``aligned`` (p, bins) holds each pair's phasors at ``wavenumbers``, without those of other
    sources and turned so that a source exactly at ``position`` makes them real.
    """

    position: Array
    aligned: Array
    wavenumbers: Array


def cancel_successively(
    cross_spectra: Array, search: RegionSearch, most: int, threshold: float
) -> list[Peak]:
    """The peaks of ``cross_spectra`` (p, frequencies) that stand ``threshold`` deviations high."""
    peaks: list[Peak] = []
    while len(peaks) < most:
        position = search.peak(cross_spectra)
        turns = steering(WAVENUMBERS, search.layout.paths(position[None]).T)
        aligned = cross_spectra * turns
        if _significance(aligned.real) < threshold:
            break
        peaks.append(Peak(position, aligned, WAVENUMBERS))
        rest = (aligned - _share(aligned.real)) * turns.conj()
        cross_spectra = _without_reverberation(rest, search.layout)
    return peaks


def _significance(in_phase: Array) -> float:
    """By how many deviations the sum of ``in_phase`` (p, frequencies) exceeds zero.

    The deviation is taken from the spread over frequencies, so neither gain nor a few loud tones
    count. The two best pairs are left out, since any two pairs' reflections meet somewhere.
    """
    order = np.argsort(-in_phase.sum(axis=1))
    powers = in_phase[order[min(2, len(order) // 4) :]].sum(axis=0)
    return float(powers.sum() / (np.linalg.norm(powers) + 1e-9))


def _share(in_phase: Array) -> Array:
    """A source's part of ``in_phase``: one spectrum, which each pair hears at its own gain."""
    spectrum = np.maximum(np.maximum(in_phase.sum(axis=1), 0) @ in_phase, 0)
    spectrum /= np.linalg.norm(spectrum) + 1e-20
    return np.outer(np.maximum(in_phase @ spectrum, 0), spectrum)


def _without_reverberation(cross_spectra: Array, layout: Layout) -> Array:
    """Subtract the diffuse field, which to a small array looks like a source overhead."""
    diffuse = diffuse_coherence(WAVENUMBERS, layout.lengths)
    level = (cross_spectra.real * diffuse).sum(axis=0) / ((diffuse**2).sum(axis=0) + 1)
    return cross_spectra - np.maximum(level, 0) * diffuse
