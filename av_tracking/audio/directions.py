"""Directions of simultaneous talkers from one compact array."""

from collections.abc import Sequence

import numpy as np

from av_tracking.audio.activity import DirectionalActivity, SpeechDetector
from av_tracking.audio.base import Localizer
from av_tracking.audio.frontend import RATE, Signal
from av_tracking.audio.intensity import IntensityVoter
from av_tracking.audio.microphones import MicrophoneMonitor
from av_tracking.audio.peaks import PeakFinder
from av_tracking.audio.salience import Salience
from av_tracking.audio.sectors import excluded
from av_tracking.audio.settings import AudioLocalizerSettings
from av_tracking.audio.srp import SrpVoter
from av_tracking.audio.stft import Stft, root_hann
from av_tracking.audio.votes import BAND, FRAME, HOP, LOOK, PERIOD
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array, Pose
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.scans import Modality, Scan
from av_tracking.model.transforms import Mount

_DETECTION_PROBABILITY = 0.75
_CLUTTER_RATE = 0.03
_SMALLEST, _LARGEST = 0.005, 3.0  # m across, of an array that can tell directions


class DirectionLocalizer(Localizer):
    """Salient bins vote for directions, votes gather into peaks, and peaks are tested for speech."""

    def __init__(
        self,
        rig: Rig,
        arrays: Sequence[MicrophoneArray],
        settings: AudioLocalizerSettings,
        health: Health,
    ) -> None:
        super().__init__(rig, arrays, settings, health)
        (self._array,) = arrays
        self._monitor = MicrophoneMonitor(self._array, health)
        self._detector = SpeechDetector()
        self._use(self._monitor.alive)
        self._restart()

    def process(self, sensor: str, signal: Signal) -> list[Scan]:
        if signal.fresh:
            self._restart()
        start = signal.time - len(self._pending) / RATE
        stream = np.concatenate([self._pending, signal.samples])
        ends = range(LOOK, len(stream) + 1, LOOK)
        self._pending = stream[len(ends) * LOOK :]
        mount = self.rig.mount(self._array, signal.frame)
        return [self._scan(stream[end - LOOK : end], start + end / RATE, mount) for end in ends]

    def _restart(self) -> None:
        channels = len(self._array.microphones)
        self._stft = Stft(FRAME, HOP, channels, root_hann(FRAME) ** 2)
        self._pending = np.empty((0, channels), np.float32)
        self._salience = Salience()

    def _use(self, alive: Array) -> None:
        """Set up for the microphones that work."""
        array = self._array
        self._channels = np.flatnonzero(alive)
        self._voter = (
            IntensityVoter(array.ambisonics)
            if array.ambisonics
            else SrpVoter(array.microphones[alive])
        )
        up = (array.pose or Pose()).rotation[2]
        self._finder = PeakFinder(self._voter.aperture, self._voter.spread, up)
        self._activity = DirectionalActivity(self._voter, self._detector)

    def _scan(self, samples: Array, time: float, mount: Mount) -> Scan:
        frames = self._stft.process(samples)
        if self._monitor.update(frames, PERIOD):
            self._use(self._monitor.alive)
        spectra = frames.swapaxes(0, 1)[BAND].take(self._channels, axis=2)
        parts = spectra.view(np.float32)
        power = np.einsum("bfc,bfc->bf", parts, parts) / len(self._channels)
        salience = self._salience.weigh(power, steady_sounds=not self.settings.speech_only)
        peaks = self._finder.find(*self._voter.vote(spectra, salience))

        aperture = self._voter.aperture
        wanted = ~excluded(aperture, peaks.directions, self.settings.excluded_sectors)
        if self.settings.speech_only:
            wanted = self._activity.speech(spectra, peaks.points, wanted)
        chosen = np.flatnonzero(wanted)[: self.settings.max_sources]
        return Scan(
            self._array.name,
            time,
            Mount(mount.frame, Pose(mount.pose.rotation, mount.pose.to_parent(aperture.centre))),
            Modality.AUDIO,
            aperture.kind,
            *aperture.measurements(peaks.points[chosen], peaks.errors[chosen]),
            _DETECTION_PROBABILITY,
            _CLUTTER_RATE,
            confidences=peaks.confidences[chosen],
            axis=aperture.axis,
            duration=PERIOD,
        )
