"""Attenuates the echo that linear cancellation leaves."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from av_tracking.audio.echo.buffer import BLOCK, power
from av_tracking.audio.echo.comfort import ComfortNoise
from av_tracking.audio.stft import root_hann
from av_tracking.model.geometry import Array

OVERLAP = BLOCK // 2  # samples by which the output is late

_WINDOW = root_hann(BLOCK)
_SPEECH = slice(3, 128)  # bins from 100 Hz to 4 kHz
_LOW_BINS = 28  # the bin of 875 Hz, below which a small array hears all directions alike

# These gave the fewest false tracks and word errors in simulated rooms with people who interrupt.
_RINGING = 0.6  # share of the echo's power that rings on into the next block
_LEAK = 3e-4  # share of the echo's power that is left however well the path is known
_SPREAD = 0.3  # share of the mean over all bins that distortion may put into any one
# Sound from the loudspeaker's direction counts as echo up to this share of the echo's power.
_DIRECTED_SHARE = 0.03
# The shares of a bin's power from that direction between which the bin goes from no echo to certain
# echo.
_ALIGNED = 0.6, 0.85
# Low bins have no clear direction, so they count as echo as the share of the high bins that are
# echo goes from the first number to the second.
_HIGH_SHARES = 0.65, 0.9
_EXPLAINED = 4.0  # times the residual and the noise, above which a bin is a talker's
_TALK = 0.15  # share of the power in such bins, from which somebody talks
_BREADTH = 10  # least number of such bins; fewer are one note that the response has wrong
_TALK_KEPT = 0.8  # of that share, from block to block
_GENTLE, _FIRM = 0.4, 8.0  # over-subtraction of the residual, with and without a talker


class EchoEstimate(NamedTuple):
    """What is known of a block's echo, over the bins of :func:`block_spectra`."""

    power: Array
    error: Array  # the power by which what was subtracted is expected to be wrong
    direction: Array  # (channels, bins) of the loudspeaker's early sound


class ResidualSuppressor:
    """A Wiener gain, real and the same for all channels, so that directions are kept.

    Only its change is transformed back, so audio without a residual passes exactly.
    """

    def __init__(self, channels: int) -> None:
        self._last = np.zeros((channels, OVERLAP), np.float32)
        self._change = np.zeros((channels, OVERLAP), np.float32)
        self._ringing: Array = np.zeros(OVERLAP + 1, np.float32)
        self._error: Array = np.zeros(OVERLAP + 1, np.float32)
        self._comfort = ComfortNoise(channels, OVERLAP + 1)
        self._talk = 0.0

    def process(self, block: Array, echo: EchoEstimate) -> Array:
        """Take samples (channels, BLOCK); return as many, from ``OVERLAP`` earlier."""
        earlier = np.concatenate([self._last, block[:, :OVERLAP]], axis=1)
        self._last = block[:, OVERLAP:]
        if not (echo.power.any() or echo.error.any() or self._change.any()):
            spectrum = fft.rfft(block * _WINDOW)
            self._comfort.learn(spectrum, power(spectrum).mean(axis=0), echo.power[::2])
            return earlier
        spectra = fft.rfft(np.array([earlier, block]) * _WINDOW)
        heard = power(spectra).sum(axis=1) / len(block)
        residual = self._residual(echo)
        directed = np.minimum(heard, _DIRECTED_SHARE * self._ringing) * _echo_probability(
            spectra, heard, echo
        )
        likely = np.maximum(residual, directed)
        self._comfort.learn(spectra[1], heard[1], likely[1])
        unwanted = np.maximum(self._over_subtraction(heard, likely) * likely, directed)
        cuts = np.minimum(unwanted / (heard + np.float32(1e-20)), 1)
        change = self._comfort.draw(np.sqrt(cuts * (2 - cuts)))
        change -= spectra * cuts.astype(np.complex64)[:, None]
        first, second = fft.irfft(change) * _WINDOW
        earlier += first
        earlier += np.concatenate([self._change, second[:, :OVERLAP]], axis=1)
        self._change = second[:, OVERLAP:]
        return earlier

    def _residual(self, echo: EchoEstimate) -> Array:
        """The residual's power (frames, bins). A frame has half a block's bins and power."""
        echo_power, error = echo.power[::2] / 2, echo.error[::2] / 2
        if not error.any():  # the echo is over, and its last traces must not ring on
            self._ringing = self._error = error
        spread = echo_power + _SPREAD * echo_power.sum() / len(echo_power)
        self._ringing = np.maximum(_RINGING * self._ringing, spread)
        residual = np.array([np.maximum(self._error, error), error]) + _LEAK * self._ringing
        self._error = error
        return residual

    def _over_subtraction(self, heard: Array, residual: Array) -> float:
        """The factor of over-subtraction. It is high only while nobody talks, as it harms words."""
        explained = _EXPLAINED * (residual + self._comfort.power)
        excess = np.maximum(heard - explained, 0)[:, _SPEECH]
        broad = np.count_nonzero(excess) >= _BREADTH
        share = broad * float(excess.sum() / (heard[:, _SPEECH].sum() + 1e-20))
        self._talk = max(_TALK_KEPT * self._talk, share)
        return _GENTLE if self._talk > _TALK else _FIRM


def _echo_probability(spectra: Array, heard: Array, echo: EchoEstimate) -> Array:
    """How surely, from 0 to 1, each bin comes from the loudspeaker, as any distortion does."""
    direction = echo.direction[:, ::2].conj()
    along = power((spectra * direction).sum(axis=1))
    shares = along / (len(direction) * heard * power(direction).sum(axis=0) + np.float32(1e-30))
    probability = _ramp(shares, *_ALIGNED)
    # Low notes count only as far as the high ones of their frame do.
    high = heard[:, _LOW_BINS:]
    high_share = (probability[:, _LOW_BINS:] * high).sum(axis=1) / (
        high.sum(axis=1) + np.float32(1e-30)
    )
    probability[:, :_LOW_BINS] *= _ramp(high_share, *_HIGH_SHARES)[:, None]
    return probability


def _ramp(values: Array, low: float, high: float) -> Array:
    return np.minimum(np.maximum((values - low) / (high - low), 0), 1)
