"""The last fraction of a second of sound, and the bins in it that are worth listening to."""

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.audio.joint.search import FRAME, WAVENUMBERS
from av_tracking.audio.monitor import MicrophoneMonitor
from av_tracking.audio.stft import InverseStft, Stft
from av_tracking.audio.waves import steering
from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray

HOP = FRAME // 2
STEP = 8 * HOP  # samples from one scan to the next
FRAMES = 24  # in a scan

_HEARD = 40  # frames in which speech is told from other sounds
_LEAK = 0.25  # gain of the bins that a rival wins; silencing them makes speech sound like noise
_BAND = slice(400 * FRAME // RATE, 7000 * FRAME // RATE)  # below it, reflections too are coherent
_MEMORY = 0.3  # share of each frame in a bin's recent power
_ONSET = 2.0  # power over the recent, from which a bin is taken as direct sound
_RANGE = 1e-7  # power against the strongest bin's, below which there is only rounding


class OnsetWindow:
    """One array's latest frames.

    Attributes:
        phasors: (frames, bins, microphones) of magnitude 1 at onsets, where the direct sound leads
            its reflections, and 0 elsewhere and on dead microphones.
        onsets: (frames, bins), power over the recent power; 0 outside the band that is used.
    """

    def __init__(self, array: MicrophoneArray, health: Health) -> None:
        count = len(array.microphones)
        self.monitor = MicrophoneMonitor(array, health)
        self._stft = Stft(FRAME, HOP, count)
        self._recent = np.zeros(len(WAVENUMBERS), np.float32)
        self._spectra = np.zeros((_HEARD, len(WAVENUMBERS), count), np.complex64)
        self.phasors = self._spectra[:FRAMES]
        self.onsets = np.zeros((FRAMES, len(WAVENUMBERS)), np.float32)

    def advance(self, samples: Array) -> None:
        """Take the next :data:`STEP` samples (count, microphones)."""
        spectra = self._stft.process(samples)
        self.monitor.update(spectra, STEP / RATE)
        spectra *= self.monitor.alive
        magnitudes = np.abs(spectra)
        onsets = self._onsets((magnitudes**2).sum(axis=2))
        phasors = spectra * ((onsets > _ONSET)[..., None] / (magnitudes + np.float32(1e-20)))
        self._spectra = np.concatenate([self._spectra, spectra])[-_HEARD:]
        self.phasors = np.concatenate([self.phasors, phasors])[-FRAMES:]
        self.onsets = np.concatenate([self.onsets, onsets])[-FRAMES:]

    def listen(self, distances: Array) -> Array:
        """Samples of the first source at ``distances`` (k, m), less the bins that rivals win."""
        turns = steering(WAVENUMBERS[:, None, None], distances.T)
        beams = self._spectra.swapaxes(0, 1) @ turns  # (bins, frames, sources)
        own = beams[..., 0] * turns[:, :1, 0].conj()
        mask = np.maximum(np.abs(beams).argmax(axis=2) == 0, np.float32(_LEAK))
        return InverseStft(FRAME, HOP).process((own * mask).T)

    def _onsets(self, powers: Array) -> Array:
        rises = np.zeros_like(powers)
        for rise, power in zip(rises, powers, strict=True):
            rise[_BAND] = (power / (self._recent + _RANGE * power.max() + 1e-20))[_BAND]
            self._recent += _MEMORY * (power - self._recent)
        return rises
