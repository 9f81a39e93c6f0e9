"""The spatial covariance of steady noise, learnt while people talk."""

import math

import numpy as np

from av_tracking.audio.doa.aperture import squared_norms
from av_tracking.audio.doa.votes import PERIOD
from av_tracking.model.geometry import Array

# Chosen on simulated robots with a fan and a motor, each as loud as the talkers.
_FLOOR_SCANS = 6  # 0.77 s: speech dips at nearly every frequency within that time
_STEADY = 3.0  # times the least level of those scans, under which a bin holds no speech
_MEMORY = 8.0  # s; long enough that a motor that rests is still known when it starts again
_REVERBERATION = 0.1  # reverberation's share of the talkers' power; deeper nulls gain nothing
_DEEPEST = 0.003  # of the noise's own power: what is left of it in a null
_SENSOR_NOISE = 0.3  # against the diffuse field; it keeps unmatched microphones from mattering
_NO_DIRECTION = 1.5  # dB of gain, under which every other scan is enough to learn from
_FIRST_SCANS = 20  # all of which are learnt from, since a robot's fan runs from the start
_TURNS = 8  # scans over which the bins take turns to renew their precision


class NoiseCovariance:
    """Minima-controlled recursive averaging of ``y y^H``, after Cohen and Berdugo.

    Directions are then judged against the background ``B``: that noise, plus a ``diffuse`` field
    (channels, channels, bins) for the talkers' own reverberation. This is the whitening of
    GEVD-MUSIC, with no recording of the noise made beforehand.

    Attributes:
        covariance: (bins, channels, channels) of the noise.
        precision: the same shape; ``B^-1``, scaled to leave a diffuse field's power as it is.
        in_quiet: the precision where there is no noise.
        gain: decibels by which that lowers the noise, on average over the bins.
    """

    def __init__(self, diffuse: Array) -> None:
        channels, _, bins = diffuse.shape
        loading = _SENSOR_NOISE * np.eye(channels, dtype=np.float32)
        self.diffuse = (diffuse.transpose(2, 0, 1) + loading) / np.float32(1 + _SENSOR_NOISE)
        self.in_quiet = np.linalg.inv(self.diffuse)
        self._levels = np.zeros((_FLOOR_SCANS, bins), np.float32)
        self._weights = np.zeros(bins, np.float32)
        self._mean_level, self._scans = np.zeros(bins, np.float32), 0.0
        self._gains, self._turn = np.zeros(bins), 0
        self.covariance = np.zeros_like(self.diffuse)
        self.precision = self.in_quiet.copy()
        self.gain, self._resting = 0.0, False

    def update(self, spectra: Array) -> None:
        """Take a scan's spectra (bins, frames, channels)."""
        bins, frames, channels = spectra.shape
        level = squared_norms(spectra.reshape(bins, -1).view(np.float32)) / (frames * channels)
        level[1:-1] = (level[:-2] + level[1:-1] + level[2:]) / 3
        self._levels[1:], self._levels[0] = self._levels[:-1], level
        kept = math.exp(-PERIOD / _MEMORY)
        self._scans = kept * self._scans + 1
        self._mean_level += (level - self._mean_level) / self._scans

        self._resting = (
            self.gain < _NO_DIRECTION and self._scans > _FIRST_SCANS and not self._resting
        )
        if self._resting:
            return
        steady = (level < _STEADY * self._levels.min(axis=0)).nonzero()[0]
        heard = spectra[steady]
        self._weights[steady] = kept * self._weights[steady] + 1
        steps = 1 / self._weights[steady, None, None]
        news = heard.swapaxes(1, 2) @ (heard.conj() * (steps / frames))
        self.covariance[steady] = self.covariance[steady] * (1 - steps) + news

        self._turn = (self._turn + 1) % _TURNS
        self._renew(slice(self._turn, None, _TURNS))

    def _renew(self, band: slice) -> None:
        noise, diffuse = self.covariance[band], self.diffuse[band]
        channels = noise.shape[1]
        own = np.einsum("fmm->f", noise.real) / channels
        rest = _REVERBERATION * np.maximum(self._mean_level[band] - own, 0) + _DEEPEST * own
        noise = noise * (1 / (rest[:, None, None] + np.float32(1e-20)))
        precision = np.linalg.inv(noise + diffuse)
        precision *= (channels / _traces(precision, diffuse))[:, None, None]
        # Noise that is diffuse, or each microphone's own, has no direction and needs no whitening.
        before = np.minimum(_traces(self.in_quiet[band], noise), np.einsum("fmm->f", noise.real))
        before, after = before + 1e-9, np.maximum(_traces(precision, noise), 0) + 1e-9
        self.precision[band], self._gains[band] = precision, 10 * np.log10(before / after)
        self.gain = float(self._gains.mean())


def _traces(left: Array, right: Array) -> Array:
    return np.einsum("fmn,fnm->f", left, right).real
