"""Directions of simultaneous talkers from one compact array."""

from collections.abc import Sequence

import numpy as np

from av_tracking.audio.activity import DirectionalActivity
from av_tracking.audio.base import Localizer
from av_tracking.audio.frontend import RATE, Signal
from av_tracking.audio.intensity import IntensityVoter
from av_tracking.audio.microphones import MicrophoneMonitor
from av_tracking.audio.peaks import PeakFinder
from av_tracking.audio.salience import Salience
from av_tracking.audio.settings import AudioLocalizerSettings
from av_tracking.audio.srp import SrpVoter
from av_tracking.audio.stft import Stft, root_hann
from av_tracking.audio.votes import BAND, FRAME, HOP
from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.scans import Modality, Scan

LOOK = 8 * HOP  # samples
PERIOD = LOOK / RATE  # seconds


class DirectionLocalizer(Localizer):
    def __init__(
        self,
        rig: Rig,
        arrays: Sequence[MicrophoneArray],
        settings: AudioLocalizerSettings,
        health: Health,
    ) -> None:
        super().__init__(rig, arrays, settings, health)
        (array,) = arrays
        self._array = array
        self._monitor = MicrophoneMonitor(array, health)
        self._voter = (
            IntensityVoter(array.ambisonics) if array.ambisonics else SrpVoter(array.microphones)
        )
        self._peaks = PeakFinder(
            self._voter.aperture, self._voter.spread, PERIOD, np.array([0, 0, 1.0])
        )
        self._activity = DirectionalActivity(self._voter)
        self._salience = Salience()

    def process(self, sensor: str, signal: Signal) -> list[Scan]:
        if signal.fresh:
            self._stft = Stft(FRAME, HOP, signal.samples.shape[1], root_hann(FRAME) ** 2)
            self._pending = signal.samples[:0]
        start = signal.time - len(self._pending) / RATE
        stream = np.concatenate([self._pending, signal.samples])
        ends = range(LOOK, len(stream) + 1, LOOK)
        self._pending = stream[len(ends) * LOOK :]
        return [
            self._look(stream[end - LOOK : end], start + end / RATE, signal.frame) for end in ends
        ]

    def _look(self, samples: Array, time: float, frame: str) -> Scan:
        spectra = np.ascontiguousarray(self._stft.process(samples)[:, BAND].swapaxes(0, 1))
        salience = self._salience((np.abs(spectra) ** 2).mean(axis=2))
        peaks = self._peaks.find(*self._voter.vote(spectra, salience))
        chosen = np.flatnonzero(peaks.confidences > 0.5)
        if self.settings.speech_only:
            chosen = chosen[self._activity.judge(spectra, peaks.points[chosen])]
        chosen = chosen[: self.settings.max_sources]
        aperture = self._voter.aperture
        values, covariances = aperture.measurements(peaks.points[chosen], peaks.deviations[chosen])
        return Scan(
            self._array.name,
            time,
            self.rig.mount(self._array, frame),
            Modality.AUDIO,
            aperture.kind,
            values,
            covariances,
            0.7,
            0.1,
            confidences=peaks.confidences[chosen],
            axis=aperture.axis,
            duration=PERIOD,
        )
