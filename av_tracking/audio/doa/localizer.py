"""Directions of simultaneous talkers from one compact array."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.spatial.distance import pdist

from av_tracking.audio.activity import SpeechDetector
from av_tracking.audio.base import Localizer
from av_tracking.audio.doa.activity import DirectionalActivity
from av_tracking.audio.doa.aperture import squared_norms
from av_tracking.audio.doa.intensity import IntensityVoter
from av_tracking.audio.doa.peaks import PeakFinder, Peaks
from av_tracking.audio.doa.salience import Salience
from av_tracking.audio.doa.sectors import excluded
from av_tracking.audio.doa.srp import SrpVoter
from av_tracking.audio.doa.votes import BAND, FRAME, HOP, PERIOD, SCAN_SAMPLES, Voter
from av_tracking.audio.frontend import RATE, Signal
from av_tracking.audio.monitor import MicrophoneMonitor
from av_tracking.audio.settings import AudioLocalizerSettings
from av_tracking.audio.stft import Stft, root_hann
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array, Pose
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.scans import Modality, Scan
from av_tracking.model.transforms import Mount

_DETECTION_PROBABILITY = 0.75  # in one scan, of someone in the middle of an utterance
_CLUTTER_RATE = 0.03
_NARROWEST, _WIDEST = 0.005, 3.0  # m between the farthest microphones of a compact array


class DirectionLocalizer(Localizer):
    """One scan for every ``PERIOD`` of one array's sound."""

    _pending: Array  # samples of the scan under way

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
        self._estimator: _DoaEstimator | None = None
        with suppress(InputError):  # it is raised again by audio; ready bearings need no estimator
            self._estimator = self._new_estimator()
        self._restart()

    def process(self, sensor: str, signal: Signal) -> list[Scan]:
        if signal.fresh:
            self._restart()
        start = signal.time - len(self._pending) / RATE
        stream = np.concatenate([self._pending, signal.samples])
        ends = range(SCAN_SAMPLES, len(stream) + 1, SCAN_SAMPLES)
        self._pending = stream[len(ends) * SCAN_SAMPLES :]
        mount = self.rig.mount(self._array, signal.frame)
        return [
            scan
            for end in ends
            if (scan := self._scan(stream[end - SCAN_SAMPLES : end], start + end / RATE, mount))
            is not None
        ]

    def _restart(self) -> None:
        channels = len(self._array.microphones)
        self._stft = Stft(FRAME, HOP, channels, root_hann(FRAME) ** 2)
        self._pending = np.empty((0, channels), np.float32)

    def _new_estimator(self) -> _DoaEstimator:
        voter = _voter(self._array, self._monitor.alive, self.settings.method)
        return _DoaEstimator(voter, (self._array.pose or Pose()).rotation[2], self._detector)

    def _scan(self, samples: Array, time: float, mount: Mount) -> Scan | None:
        """None if too few microphones work, so that the array counts as absent, not as quiet."""
        frames = self._stft.process(samples)
        if self._monitor.update(frames, PERIOD):
            self._estimator = None
        channels = self._monitor.alive.nonzero()[0]
        if len(channels) < 2:
            return None
        self._estimator = self._estimator or self._new_estimator()
        spectra = frames.swapaxes(0, 1)[BAND].take(channels, axis=2)
        peaks, aperture = self._estimator.estimate(spectra, self.settings), self._estimator.aperture
        return Scan(
            self._array.name,
            time,
            Mount(mount.frame, Pose(mount.pose.rotation, mount.pose.to_parent(aperture.centre))),
            Modality.AUDIO,
            aperture.kind,
            *aperture.measurements(peaks.points, peaks.errors),
            _DETECTION_PROBABILITY,
            _CLUTTER_RATE,
            confidences=peaks.confidences,
            axis=aperture.axis,
            duration=PERIOD,
        )


class _DoaEstimator:
    """Salient bins vote, votes gather into peaks, and peaks are tested for speech."""

    def __init__(self, voter: Voter, up: Array, detector: SpeechDetector) -> None:
        self.aperture, self._voter = voter.aperture, voter
        self._salience = Salience(voter.fragility)
        self._finder = PeakFinder(voter, up)
        self._activity = DirectionalActivity(voter, detector)

    def estimate(self, spectra: Array, settings: AudioLocalizerSettings) -> Peaks:
        """The sources to report in one scan's spectra (bins, frames, channels)."""
        power = squared_norms(spectra[: len(self._voter.fragility)].view(np.float32))
        any_sound = not settings.speech_only
        votes = self._voter.vote(spectra, self._salience.weigh(power, steady_sounds=any_sound))
        peaks = self._finder.find(
            *votes, [] if any_sound else self._activity.noises, strict=any_sound
        )
        wanted = ~excluded(self.aperture, peaks.directions, settings.excluded_sectors)
        if settings.speech_only:
            wanted = self._activity.speech(spectra, peaks.points, wanted)
        return peaks[wanted.nonzero()[0][: settings.max_sources]]


def _voter(array: MicrophoneArray, alive: Array, method: str) -> Voter:
    if method == ("srp" if array.ambisonics else "intensity"):
        kind = "ambisonic channels" if array.ambisonics else "spaced microphones"
        raise InputError(f"{array}: method {method} does not work on {kind}; use method auto")
    if array.ambisonics:
        return IntensityVoter(array.ambisonics)
    width = pdist(array.microphones[alive]).max(initial=0)
    if not _NARROWEST <= width <= _WIDEST:
        raise InputError(
            f"{array}: its microphones span {width:.3g} m, and directions need {_NARROWEST} to "
            f"{_WIDEST:g} m; give their positions in metres"
            + (", or use method near_field" if width > _WIDEST else "")
        )
    return SrpVoter(array.microphones[alive])
