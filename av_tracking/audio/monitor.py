"""Notices microphones that have stopped hearing."""

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray

_MEMORY = 0.25  # seconds over which levels are averaged
_DEAD = 10 ** (-20 / 10)  # power against the array's upper quartile, below which one is dropped
_REVIVED = 10 ** (-14 / 10)  # and above which it is taken back; the gap prevents flicker
_SILENCE = 1e-12  # power of a bin below which the whole array tells nothing
_AUDIBLE = 1e-5  # power of a bin, 17 dB over the last bit of 16, that no neighbour could miss
_COPIES = 1e-5  # relative difference in power, far below what microphones' own noise makes
_PATIENCE = 3.0  # seconds of silence or of copies, after which the whole array is in doubt


class MicrophoneMonitor:
    """Drops a microphone that is far quieter than the others of its array, with a warning.

    ``alive`` (microphones,) says which to use. Ambisonic channels are always kept, since silence
    on one of them is a direction. An array that is muted, or mono in disguise, is only warned of.
    """

    def __init__(self, array: MicrophoneArray, health: Health) -> None:
        self._array, self._health = array, health
        self._levels = np.zeros(len(array.microphones))
        self._silent = self._copied = 0.0  # seconds of silence, and of copied channels
        self.alive: Array = np.ones(len(array.microphones), bool)

    def update(self, spectra: Array, seconds: float) -> bool:
        """Take STFT frames (frames, bins, microphones) that advance by ``seconds`` in all.

        Returns whether ``alive`` has changed. Call it at fixed steps of the stream.
        """
        # The upper bins leave out the offset and hum that a broken channel often still carries.
        upper = np.abs(spectra[:, spectra.shape[1] // 16 :: 4])
        power = np.einsum("fbm,fbm->m", upper, upper) / (upper.shape[0] * upper.shape[1])
        least, most = float(power.min()), float(power.max())
        self._check_whole(least, most, seconds)
        if self._array.ambisonics or (least > _REVIVED * most and self.alive.all()):
            self._levels[:] = 0
            return False
        typical = np.sort(power)[round(0.75 * (len(power) - 1))]
        if typical < _SILENCE:
            typical = most  # the rest are silent, which is a fault if this one hears something
            if typical < _AUDIBLE:
                return False
        # In decibels, so that a microphone that dies is noticed as soon after a shout as at rest.
        level = np.log(np.clip(power / typical, _DEAD**2, 1.0))
        self._levels += -np.expm1(-seconds / _MEMORY) * (level - self._levels)
        alive = self._levels > np.log(np.where(self.alive, _DEAD, _REVIVED))
        for index in np.flatnonzero(self.alive & ~alive):
            channel = index if self._array.channels is None else self._array.channels[index]
            self._health.warn(
                f"{self._array}: the microphone on channel {channel} is dead and is left out; "
                "check its wiring, or remove it from the rig"
            )
        changed, self.alive = bool((alive != self.alive).any()), alive
        return changed

    def _check_whole(self, least: float, most: float, seconds: float) -> None:
        """Take the powers of the quietest and the loudest channel."""
        self._silent = self._silent + seconds if most < _SILENCE else 0.0
        if most > _AUDIBLE:
            self._copied = self._copied + seconds if most - least < _COPIES * most else 0.0
        if self._silent > _PATIENCE:
            self._health.warn(f"{self._array}: every channel is silent; check its mute and gain")
        if self._copied > _PATIENCE:
            self._health.warn(
                f"{self._array}: all channels are copies of one, which cannot tell directions; "
                "record the array's raw channels"
            )
