"""Directions of simultaneous talkers from one array."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.spatial.distance import pdist

from av_tracking.audio.base import Localizer
from av_tracking.audio.doa.aperture import Aperture
from av_tracking.audio.doa.attribution import Sound
from av_tracking.audio.doa.finder import Finder, VoteFinder
from av_tracking.audio.doa.intensity import IntensityVoter
from av_tracking.audio.doa.matched import HEAD_SPREADS, MatchedFieldVoter
from av_tracking.audio.doa.noise import NoiseCovariance
from av_tracking.audio.doa.peaks import Peaks
from av_tracking.audio.doa.salience import Salience
from av_tracking.audio.doa.sectors import excluded
from av_tracking.audio.doa.sources import SourceMemory
from av_tracking.audio.doa.sparse import SparseFinder, is_sparse
from av_tracking.audio.doa.srp import SrpVoter
from av_tracking.audio.doa.votes import BAND, FRAME, FREQUENCIES, HOP, PERIOD, SCAN_SAMPLES, Voter
from av_tracking.audio.frontend import RATE, Signal, without_spikes
from av_tracking.audio.monitor import MicrophoneMonitor
from av_tracking.audio.response import ArrayResponse, response_of
from av_tracking.audio.settings import AudioLocalizerSettings
from av_tracking.audio.stft import Stft, root_hann
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array, Pose
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.scans import Modality, NoiseScan, Scan
from av_tracking.model.transforms import Mount

# In one scan, of someone in a turn. Sources that are tested for speech are reported through their
# short pauses, so the tracker may take a miss for the turn's end. Bare peaks are not.
_DETECTION_PROBABILITY, _BARE_PROBABILITY = 0.97, 0.8
_CLUTTER_RATE = 0.03
_NOISE_SCANS = 4  # of which one tells where the noises are
_NARROWEST, _WIDEST = 0.005, 3.0  # m between the farthest microphones of one array


class DirectionLocalizer(Localizer):
    """One scan for every ``PERIOD`` of one array's sound.

    A scan leans on the 0.3 s before it, so successive errors are not wholly independent. The
    microphones are taken to be matched in phase, and an array that only TF places to be upright.
    """

    _pending: list[Array]  # samples of the scan under way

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
        self._scans = 0
        if self._array.responses:
            response_of(self._array, FREQUENCIES)  # a bad file is named at once
        self._estimator: _DoaEstimator | None = None
        with suppress(InputError):  # it is raised again by audio; ready bearings need no estimator
            self._estimator = self._new_estimator()
        self._restart()

    def process(self, sensor: str, signal: Signal) -> list[Scan | NoiseScan]:
        if signal.fresh:
            self._restart()
        start = signal.time - sum(map(len, self._pending)) / RATE
        self._pending.append(signal.samples)
        if sum(map(len, self._pending)) < SCAN_SAMPLES:
            self._pending[-1] = signal.samples.copy()  # the caller may use its buffer again
            return []
        stream = np.concatenate(self._pending)
        ends = range(SCAN_SAMPLES, len(stream) + 1, SCAN_SAMPLES)
        self._pending = [stream[ends[-1] :]]
        mount = self.rig.mount(self._array, signal.frame)
        return [
            scan
            for end in ends
            for scan in self._scan(stream[end - SCAN_SAMPLES : end], start + end / RATE, mount)
        ]

    def _restart(self) -> None:
        channels = len(self._array.microphones)
        self._stft = Stft(FRAME, HOP, channels, root_hann(FRAME) ** 2)
        self._pending = []

    def _new_estimator(self) -> _DoaEstimator:
        return _DoaEstimator(self._array, self._monitor.alive, self.settings.method)

    def _scan(self, samples: Array, time: float, mount: Mount) -> list[Scan | NoiseScan]:
        """Nothing if too few microphones work, so that the array counts as absent, not as quiet."""
        frames = self._stft.process(without_spikes(samples))
        if self._monitor.update(frames, PERIOD):
            self._estimator = None
        channels = self._monitor.alive.nonzero()[0]
        if len(channels) < 2:
            return []
        self._estimator = self._estimator or self._new_estimator()
        spectra = frames.swapaxes(0, 1)[BAND].take(channels, axis=2)
        talkers, noises = self._estimator.estimate(spectra, self.settings)
        finder = self._estimator.finder
        centre = mount.pose.to_parent(finder.aperture.centre)

        def scan_of(peaks: Peaks) -> Scan:
            return Scan(
                self._array.name,
                time,
                Mount(mount.frame, Pose(mount.pose.rotation, centre)),
                Modality.AUDIO,
                finder.aperture.kind,
                *finder.measurements(peaks),
                _DETECTION_PROBABILITY if self.settings.speech_only else _BARE_PROBABILITY,
                _CLUTTER_RATE,
                confidences=peaks.confidences,
                axis=finder.aperture.axis,
                duration=PERIOD,
            )

        self._scans += 1
        if self._scans % _NOISE_SCANS or not self.settings.speech_only:
            return [scan_of(talkers)]
        if steady := finder.steady_noise():
            noises += steady
        if not len(noises.points):
            return [scan_of(talkers)]
        return [NoiseScan(scan_of(noises)), scan_of(talkers)]


class _DoaEstimator:
    """Noise is whitened, salient bins propose sources, and each source is tested for speech."""

    def __init__(self, array: MicrophoneArray, alive: Array, method: str) -> None:
        _check(array, alive, method)
        response = response_of(array, FREQUENCIES, alive)
        self._noise = NoiseCovariance(response.diffuse())
        up = (array.pose or Pose()).rotation[2]
        self.finder: Finder
        if method == "auto" and response.in_phase_only and is_sparse(response.microphones):
            self.finder = SparseFinder(response, up)
        else:
            self.finder = VoteFinder(_voter(array, response), response, self._noise, up)
        self._salience = Salience(self.finder.fragility)
        self._sources = SourceMemory(self.finder)

    def estimate(self, spectra: Array, settings: AudioLocalizerSettings) -> tuple[Peaks, Peaks]:
        """The sources to report in a scan's spectra (bins, frames, channels), and the noises."""
        any_sound = not settings.speech_only
        if not any_sound:
            self._noise.update(spectra)
        precision = self._noise.in_quiet if any_sound else self._noise.precision
        whitened = spectra @ precision.swapaxes(1, 2)
        power = np.einsum("ftm,ftm->ft", whitened.view(np.float32), spectra.view(np.float32))
        salience = self._salience.weigh(power, steady_sounds=any_sound)
        sound = Sound(spectra, precision, whitened, power, salience)
        peaks = self.finder.find(sound, [] if any_sound else self._sources.noises, any_sound)
        peaks, noises = (peaks, peaks[:0]) if any_sound else self._sources.update(sound, peaks)
        if settings.excluded_sectors:
            peaks = peaks[
                ~excluded(self.finder.aperture, peaks.directions, settings.excluded_sectors)
            ]
        return peaks[: settings.max_sources], noises


def _check(array: MicrophoneArray, alive: Array, method: str) -> None:
    if method == ("srp" if array.ambisonics else "intensity"):
        kind = "ambisonic channels" if array.ambisonics else "spaced microphones"
        raise InputError(f"{array}: method {method} does not work on {kind}; use method auto")
    width = pdist(array.microphones[alive]).max(initial=0)
    if not (array.ambisonics or _NARROWEST <= width <= _WIDEST):
        raise InputError(
            f"{array}: its microphones span {width:.3g} m, and directions need {_NARROWEST} to "
            f"{_WIDEST:g} m; give their positions in metres"
            + (", or use method near_field" if width > _WIDEST else "")
        )


def _voter(array: MicrophoneArray, response: ArrayResponse) -> Voter:
    if array.ambisonics:
        return IntensityVoter(array.ambisonics)
    if response.in_phase_only:
        return SrpVoter(response.microphones)
    aperture = Aperture.on_head(response.microphones)
    return MatchedFieldVoter(response, aperture, HEAD_SPREADS[aperture.rank])
