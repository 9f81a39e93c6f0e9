"""Comfort noise that comes from where the room's own noise does."""

from random import Random

import numpy as np

from av_tracking.model.geometry import Array

_KEPT = 16  # spectra for each bin, enough for a full covariance of most arrays
_SMOOTHING = 0.6  # of the power, from one block's frame to the next's
_RISE = 1.01  # of the floor in a block, which is 1.4 dB a second
_BIAS = 2.0  # the noise's mean power over its floor, which is a minimum
_NOISE = 2.0  # times that mean, above which a bin holds more than noise
_BUSY = 0.05  # share of such bins, above which the others hold some of that sound too
_RUN = 1 << 14  # places at which a frame's random phases may start
_TURNS = np.exp(2j * np.pi * np.arange(64) / 64).astype(np.complex64)


class ComfortNoise:
    """Remembers what the microphones heard in each bin while it held only noise, and replays that.

    Holes in the noise would make its return an onset to the localizer, and independent noise in
    each channel would mislead the beamformer.
    """

    def __init__(self, channels: int, bins: int) -> None:
        random = np.random.default_rng(0)
        self._choose = Random(0).randrange  # quicker than NumPy for one number
        # Each spectrum has unit power. Until the room's noise has been heard, they are random.
        self._bank = random.choice(_TURNS, (_KEPT, channels, bins))
        self._turns = random.choice(_TURNS, _RUN + bins)  # each frame takes a piece
        self._stored = np.zeros(bins, np.intp)
        self._level: Array = np.zeros(bins, np.float32)
        self._floor = np.full(bins, np.inf, np.float32)
        self.power = np.zeros(bins, np.float32)  # of the noise

    def learn(self, spectra: Array, power: Array, echo: Array) -> None:
        """Take a frame (channels, bins), its mean ``power``, and that of the ``echo`` in it."""
        if not power.any():
            return
        kept = _SMOOTHING if self._level.any() else 0
        self._level = kept * self._level + (1 - kept) * power
        self._floor = np.minimum(_RISE * self._floor, self._level)
        self.power = np.where(self._stored, self.power, self._floor)
        quiet = self._level < _NOISE * _BIAS * self._floor
        if np.count_nonzero(quiet) < (1 - _BUSY) * len(quiet):
            return
        bins = np.flatnonzero(quiet & (echo < self._floor) & (power > 0))
        self._bank[self._stored[bins] % _KEPT, :, bins] = (
            spectra[:, bins] / np.sqrt(power[bins])
        ).T
        self._stored[bins] += 1
        self.power[bins] += (power[bins] - self.power[bins]) / np.minimum(self._stored[bins], _KEPT)

    def draw(self, gains: Array) -> Array:
        """New noise (frames, channels, bins), times ``gains`` (frames, bins).

        Unrelated frames add up to half of their power.
        """
        level = np.sqrt(2 * np.minimum(self.power, _NOISE * _BIAS * self._floor)) * gains
        noise = np.empty((len(gains), *self._bank.shape[1:]), np.complex64)
        for frame, levels in zip(noise, level, strict=True):
            start, spectra = self._choose(_RUN), self._bank[self._choose(_KEPT)]
            np.multiply(spectra, levels * self._turns[start : start + len(levels)], out=frame)
        return noise
