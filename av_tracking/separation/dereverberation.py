"""Takes the room's late reflections out of every channel, before any beam is formed."""

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.model.geometry import Array
from av_tracking.separation.algebra import TINY, power
from av_tracking.separation.steering import HOP

_TAPS = 16  # over all channels, so that fewer microphones look further back
_FEWEST_LAGS, _MOST_LAGS = 2, 6  # frames, from the one before
# Bins that are filtered. Most of a room's ringing lies under 2.25 kHz; going on to 3.5 kHz helps a
# recognizer where few microphones leave the beams wide.
_BINS, _MORE_BINS, _FEW_CHANNELS = 144, 224, 4
_BANDS = 16  # that take turns to renew their filters, so that every call costs the same
_MEMORY = 10.0  # seconds
_QUIETEST = 0.01  # least power assumed of a point, against that of the frames it is predicted from
_PRIOR = 12.0  # in frames' worth of evidence that there is no reverberation
_LOADING = 1e-4  # of the mean power; close microphones hear nearly the same at low frequencies


class Dereverberator:
    """Block-online weighted prediction error (Nakatani et al. 2010), a linear filter.

    In each bin it subtracts from y(t) its prediction G^T x(t) from earlier frames x(t) of all
    channels, where G minimizes the sum over past frames of |y - G^T x|^2 / |y|^2.
    Each call takes the same number of ``frames``. Here the bins come first, to suit BLAS.
    """

    def __init__(self, channels: int, frames: int) -> None:
        lags = min(max(round(_TAPS / channels), _FEWEST_LAGS), _MOST_LAGS)
        self._lags = range(1, 1 + lags)
        self._bins = bins = _MORE_BINS if channels <= _FEW_CHANNELS else _BINS
        self._taps = channels * len(self._lags)
        self._kept = float(np.exp(-_BANDS * frames * HOP / RATE / _MEMORY))
        self._recent = np.zeros((bins, max(self._lags) + frames, channels), np.complex64)
        # Rows [x, y] for each frame since the band's last turn.
        self._rows = np.zeros((bins, _BANDS * frames, self._taps + channels), np.complex64)
        self._moments = np.zeros((bins, self._taps, self._taps + channels), np.complex64)
        self._filters = np.zeros((bins, self._taps, channels), np.complex64)
        # Of a row's powers in its level: the mean of y's, and a little of the mean of x's.
        shares = [_QUIETEST / self._taps] * self._taps + [1 / channels] * channels
        self._shares = np.array(shares, np.float32)
        self._turn = 0

    def process(self, spectra: Array) -> Array:
        """Spectra (frames, channels, bins) with less reverberation."""
        frames, newest = len(spectra), max(self._lags)
        heard = spectra[..., : self._bins].transpose(2, 0, 1)
        self._recent = np.concatenate([self._recent[:, frames:], heard], axis=1)
        rows = self._rows[:, self._turn * frames :][:, :frames]
        lagged = [self._recent[:, newest - lag :][:, :frames] for lag in (*self._lags, 0)]
        np.concatenate(lagged, axis=2, out=rows)
        dry = spectra.copy()
        dry[..., : self._bins] -= (rows[..., : self._taps] @ self._filters).transpose(1, 2, 0)
        self._renew(slice(self._turn, None, _BANDS))
        self._turn = (self._turn + 1) % _BANDS
        return dry

    def _renew(self, band: slice) -> None:
        rows, taps, moments = self._rows[band], self._taps, self._moments[band]
        levels = power(rows) @ self._shares
        weighted = rows[..., :taps].conj() * (1 / (levels[..., None] + TINY))
        moments *= self._kept
        moments += weighted.swapaxes(1, 2) @ rows
        loading = _PRIOR + _LOADING * np.einsum("fii->f", moments[..., :taps].real) / taps
        normal = moments[..., :taps] + loading[:, None, None] * np.eye(taps)
        self._filters[band] = np.linalg.solve(normal, moments[..., taps:])
