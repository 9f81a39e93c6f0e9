"""Tells a change in the echo's path from somebody who talks."""

import numpy as np

from av_tracking.audio.echo.buffer import BINS, BLOCK, LEAD, power
from av_tracking.model.geometry import Array

_KEPT = 0.7  # of the evidence, from block to block
_BAND = 16  # bins, over which the direct sound's response is about the same
_BAND_STARTS = np.arange(0, BLOCK, _BAND)
_SPEECH = 20  # bands up to 5 kHz
# Times what chance would give; double talk in simulated rooms seldom reaches these.
_DIRECT, _REFLECTED = 5.0, 1.6
_BOOST = 5.0  # averaging hides much of a change; this relearnt a moved loudspeaker soonest
_UNDELAY = np.exp(1j * np.pi * LEAD / BLOCK * np.arange(BINS)).astype(np.complex64)


class ChangeDetector:
    """Notices that the response from the loudspeaker has changed.

    A talker raises the error too, but only a wrong response makes it follow the reference.

    A change of the direct sound shows within a block, as neighbouring bins agree. One of the
    reflections shows only as each bin agrees with itself over several blocks.
    """

    def __init__(self) -> None:
        self._correlation = np.zeros(BINS, np.complex64)
        self._chance, self._excitation = np.zeros((2, BINS), np.float32)

    def update(self, played: Array, error: Array, variance: Array) -> Array | None:
        """Take one block's spectra (BINS,); return the power of a change in each bin, if any."""
        weighted = played.conj() * (1 / variance)
        product = error * weighted * _UNDELAY
        self._correlation = _KEPT * self._correlation + product
        self._chance = _KEPT**2 * self._chance + power(product)
        self._excitation = _KEPT * self._excitation + (weighted * played).real / 2
        chance = _bands(self._chance) + np.float32(1e-20)
        together, apart = power(_bands(self._correlation)), _bands(power(self._correlation))
        shares = 1 / chance[:_SPEECH]
        if together[:_SPEECH] @ shares > _DIRECT * _SPEECH:
            excess, scale = together - chance, _bands(self._excitation) ** 2
        elif apart[:_SPEECH] @ shares > _REFLECTED * _SPEECH:
            excess, scale = apart - chance, _bands(self._excitation**2)
        else:
            return None
        return np.pad((_BOOST * excess / (scale + np.float32(1e-20))).repeat(_BAND), (0, 1), "edge")


def _bands(bins: Array) -> Array:
    return np.add.reduceat(bins[:-1], _BAND_STARTS)
