"""The stage that gives each track its own voice."""

from collections import deque
from copy import copy

import numpy as np

from av_tracking.audio.frontend import RATE, Frontend, without_spikes
from av_tracking.audio.monitor import MicrophoneMonitor
from av_tracking.audio.response import response_of
from av_tracking.audio.stft import Stft
from av_tracking.model.geometry import Array, Pose
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.stage import Stage
from av_tracking.model.tracks import IMAGE_FRAME, TrackSet, Utterance, Voice
from av_tracking.model.transforms import MissingTransformError, TransformBuffer
from av_tracking.separation.dereverberation import Dereverberator
from av_tracking.separation.gsc import Gsc
from av_tracking.separation.mvdr import Mvdr
from av_tracking.separation.separator import Beam, Separator
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.separation.steering import FRAME, FREQUENCIES, HOP, Target
from av_tracking.separation.streams import OVERLAP, Streams
from av_tracking.separation.timeline import BLOCK, Block, Timeline
from av_tracking.separation.turns import TurnCutter

_MAX_MICROPHONES = 16  # the cost grows with their cube
_MIDDLE = (BLOCK - OVERLAP) / 2 / RATE  # seconds from a block's start to the middle of its frames
_OWN_LATENCY = (BLOCK + OVERLAP) / RATE  # seconds that a block's first sample is held in any case


class Beamformer(Stage[BeamformerSettings, AudioBlock | TrackSet, Voice | Utterance]):
    """One 16 kHz :class:`Voice` for each track and an :class:`ActiveVoice`, in 128 ms pieces.

    A voice is its talker as the first working microphone hears them, on that microphone's timeline.
    Each finished turn is separated once more, and given whole as an :class:`Utterance`.
    """

    _separator: Separator

    def __init__(
        self,
        rig: Rig,
        array: MicrophoneArray,
        settings: BeamformerSettings,
        transforms: TransformBuffer,
    ) -> None:
        super().__init__(settings)
        self._rig, self._array, self._transforms = rig, array, transforms
        self._mount = rig.mount(array)
        self._pose: Pose | None = None
        self._frontend = Frontend(array, self.health)
        self._timeline = Timeline(len(array.microphones), self.health)
        self._stft = Stft(FRAME, HOP, len(array.microphones))
        self._monitor = MicrophoneMonitor(array, self.health)
        # Each recent block: the separator before it, its spectra and its talkers.
        self._past: deque[tuple[Separator, Array, list[Target]]] = deque(
            maxlen=round(settings.look_back * RATE / BLOCK)
        )
        self._streams: Streams | None = None
        self._turns = TurnCutter()
        self._choose_microphones()

    def process(self, item: AudioBlock | TrackSet) -> list[Voice | Utterance]:
        voices: list[Voice | Utterance] = []
        if isinstance(item, TrackSet):
            self._timeline.add_tracks(item)
        else:
            signal = self._frontend.process(item)
            self._mount = self._rig.mount(self._array, signal.frame)
            if signal.fresh and len(signal.samples):
                voices = self._finish()
                self._streams = Streams(signal.time)
            self._timeline.add_audio(signal)
        return voices + self._release(wait=self.settings.latency - _OWN_LATENCY)

    def flush(self) -> list[Voice | Utterance]:
        if self._streams is not None:
            self._timeline.add_audio(self._frontend.flush())
        return self._finish()

    def _finish(self) -> list[Voice | Utterance]:
        """Give out everything up to the end of the audio, and close the streams."""
        if self._streams is None:
            return []
        self._streams.end = self._timeline.audio_end
        self._timeline.pad(OVERLAP)
        voices = self._release(wait=-np.inf)
        self._streams = None
        self._past.clear()
        return voices + self._turns.flush()

    def _release(self, wait: float) -> list[Voice | Utterance]:
        voices = []
        for block, tracks in self._timeline.due(wait):
            voices += self._separate(block, tracks)
        return voices

    def _separate(self, block: Block, tracks: TrackSet | None) -> list[Voice | Utterance]:
        assert self._streams is not None
        streams, talkers = self._streams, self._talkers(tracks, block.time + _MIDDLE)
        voices: list[Voice | Utterance] = [*streams.retire(talkers, block.time)]
        spectra = self._stft.process(without_spikes(block.samples))
        if self._monitor.update(spectra, BLOCK / RATE):
            voices += self._turns.flush()
            self._choose_microphones()
        spectra = spectra.swapaxes(1, 2).take(self._channels, axis=1)
        if self._dereverberator:
            spectra = self._dereverberator.process(spectra)
        newborn = [talker for talker in talkers if talker.label not in streams]
        if newborn and self._past:
            for talker, earlier in zip(newborn, self._look_back(newborn), strict=True):
                voice = np.concatenate([beam.voice for beam in earlier])
                voices += streams.extend(talker.label, voice, block.time)
                self._turns.backdate(earlier)
        beams = self._advance(spectra, talkers)
        for beam in beams:
            voices += streams.extend(beam.talker.label, beam.voice, block.end)
        voices += streams.follow(beams, spectra[:, 0], block.end)
        places = {track.label: track.position for track in tracks.tracks} if tracks else {}
        return voices + self._turns.add(block.time, spectra, beams, places)

    def _advance(self, spectra: Array, talkers: list[Target]) -> list[Beam]:
        self._past.append((copy(self._separator), spectra, talkers))
        return self._separator.separate(spectra, talkers, self.settings)

    def _look_back(self, newborn: list[Target]) -> list[tuple[Beam, ...]]:
        """Rewind, and separate the recent past again as if the ``newborn`` had been known.

        That yields each one's beams on their first words, and keeps those words from being
        remembered as noise to cancel.
        """
        past = list(self._past)
        self._past.clear()
        self._separator = past[0][0]
        beams = []
        for _, spectra, talkers in past:
            others = [t for t in talkers if all(t.label != new.label for new in newborn)]
            beams.append(self._advance(spectra, newborn + others)[: len(newborn)])
        return list(zip(*beams, strict=True))

    def _talkers(self, tracks: TrackSet | None, time: float) -> list[Target]:
        """The tracks as the array sees them at ``time``; without TF, from its last known pose."""
        if tracks is None:
            return []
        if tracks.frame == IMAGE_FRAME:
            self.health.warn("tracks in the image plane cannot steer a beam, so they get no voices")
            return []
        try:
            self._pose = self._transforms.locate(self._mount, tracks.frame, time)
        except MissingTransformError as error:
            self.health.warn(f"{self._array}: {error}")
        if (pose := self._pose) is None:
            return []
        talkers = {}
        for track in tracks.tracks:
            position = pose.to_child(track.position + (time - tracks.time) * track.velocity)
            if np.isfinite(position).all():
                talkers[track.label] = Target(track.label, position, track.speaking)
            else:
                self.health.drop("tracks that are not finite")
        return list(talkers.values())

    def _choose_microphones(self) -> None:
        """Start learning afresh, with the microphones that work."""
        array, settings = self._array, self.settings
        channels = np.flatnonzero(self._monitor.alive)
        if len(channels) > _MAX_MICROPHONES:
            self.health.warn(f"{array}: voices are made from {_MAX_MICROPHONES} of its microphones")
            channels = channels[np.linspace(0, len(channels) - 1, _MAX_MICROPHONES, dtype=int)]
        response = response_of(array, FREQUENCIES, channels)
        self._channels = channels
        self._separator = Gsc(response) if settings.method == "gsc" else Mvdr(response)
        dry = settings.dereverberate and settings.method == "mvdr"
        self._dereverberator = Dereverberator(len(channels), BLOCK // HOP) if dry else None
        self._past.clear()
