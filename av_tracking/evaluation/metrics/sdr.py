"""Energy ratios of a separated voice: BSS-eval SDR and SIR, and SI-SDR."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import cho_factor, cho_solve, solve_toeplitz

from av_tracking.model.geometry import Array

TAPS = 512  # of the filter by which a voice may differ from its reference
FLOOR, CEILING = -15.0, 30.0  # dB; so that no one block, silent or perfect, decides a mean
_LOADING = 1e-8  # keeps a reference that lacks some frequencies solvable
_TINY = 1e-30


class Projector:
    """Splits estimates by what filtered ``references`` (k, samples) explain of them.

    After Vincent, Gribonval and Févotte 2006. With P_j the projection on ``TAPS`` delays of
    reference j, and P that on the delays of all references:
    ``SDR = |P_j y|^2 / |y - P_j y|^2`` and ``SIR = |P_j y|^2 / |P y - P_j y|^2``.
    No reference may be silent. Their correlations are factored once, for any number of estimates.
    """

    def __init__(self, references: Array) -> None:
        self._size = next_fast_len(references.shape[1] + TAPS, real=True)
        spectra = rfft(_unit(references), self._size)
        self._conjugates = spectra.conj()
        correlations = irfft(self._conjugates[:, None] * spectra, self._size)
        count = len(references)
        correlations[range(count), range(count), 0] += _LOADING
        self._autocorrelations = correlations[range(count), range(count), :TAPS]
        if count > 1:
            lags = np.subtract.outer(np.arange(TAPS), np.arange(TAPS))
            gram = np.block([[pair[lags] for pair in row] for row in correlations])
            self._factor = cho_factor(gram, overwrite_a=True, check_finite=False)

    def ratios(self, estimate: Array, target: int) -> tuple[float, float]:
        """SDR and SIR in dB as reference number ``target``. With no other, SIR is NaN."""
        spectrum = rfft(_unit(estimate), self._size)
        cross = irfft(self._conjugates * spectrum, self._size)[:, :TAPS]
        own = cross[target] @ solve_toeplitz(self._autocorrelations[target], cross[target])
        if len(cross) == 1:
            return _decibels(own, 1 - own), np.nan
        explained = cross.ravel() @ cho_solve(self._factor, cross.ravel(), check_finite=False)
        return _decibels(own, 1 - own), _decibels(own, explained - own)


def si_sdr(reference: Array, estimate: Array) -> float:
    """SDR in dB where only a gain is forgiven, and no delay (Le Roux et al. 2019)."""
    own = float(_unit(reference) @ _unit(estimate)) ** 2
    return _decibels(own, 1 - own)


def _unit(signals: Array) -> Array:
    return signals / (np.linalg.norm(signals, axis=-1, keepdims=True) + _TINY)


def _decibels(wanted: float, unwanted: float) -> float:
    if wanted <= 0:
        return FLOOR
    return float(np.clip(10 * np.log10(wanted / max(unwanted, _TINY)), FLOOR, CEILING))
