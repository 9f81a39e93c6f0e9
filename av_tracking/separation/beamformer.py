"""The stage that gives each track its own voice."""

from collections import deque

import numpy as np

from av_tracking.audio.frontend import RATE, Frontend
from av_tracking.audio.stft import Stft
from av_tracking.model.geometry import Array, Pose
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.stage import Stage
from av_tracking.model.tracks import TrackSet, Voice
from av_tracking.model.transforms import MissingTransformError, TransformBuffer
from av_tracking.separation.mvdr import Mvdr
from av_tracking.separation.separator import Separator
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.separation.steering import FRAME, HOP, AmbisonicResponse, Response, Talker
from av_tracking.separation.streams import OVERLAP, Streams
from av_tracking.separation.timeline import BLOCK, Block, Timeline

_SEPARATORS: dict[str, type[Separator]] = {"mvdr": Mvdr, "gsc": Mvdr}
_OWN_LATENCY = (BLOCK + OVERLAP) / RATE  # seconds that a block's first sample is held in any case


class Beamformer(Stage[BeamformerSettings, AudioBlock | TrackSet, Voice]):
    """One 16 kHz :class:`Voice` for each track and an :class:`ActiveVoice`, in 64 ms pieces.

    A voice is its talker as the first working microphone hears them, on that microphone's timeline.
    """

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
        self._past: deque[Array] = deque(maxlen=round(settings.look_back * RATE / BLOCK))
        self._streams: Streams | None = None
        self._listen_with(np.arange(len(array.microphones)))

    def process(self, item: AudioBlock | TrackSet) -> list[Voice]:
        if self.settings.method == "none":
            return []
        voices = []
        if isinstance(item, TrackSet):
            self._timeline.add_tracks(item)
        else:
            signal = self._frontend.process(item)
            self._mount = self._rig.mount(self._array, item.frame)
            if signal.fresh:
                voices = self._finish()
                self._streams = Streams(signal.time)
            self._timeline.add_audio(signal)
        return voices + self._release(wait=self.settings.latency - _OWN_LATENCY)

    def flush(self) -> list[Voice]:
        if self._streams is not None:
            self._timeline.add_audio(self._frontend.flush())
        return self._finish()

    def _finish(self) -> list[Voice]:
        """Give out everything up to the end of the audio, and close the streams."""
        if self._streams is None:
            return []
        self._streams.end = self._timeline.audio_end
        self._timeline.pad(OVERLAP)
        voices = self._release(wait=-np.inf)
        self._streams = None
        self._past.clear()
        return voices

    def _release(self, wait: float) -> list[Voice]:
        voices = []
        for block, tracks in self._timeline.due(wait):
            voices += self._separate(block, self._talkers(tracks, block.time))
        return voices

    def _separate(self, block: Block, talkers: list[Talker]) -> list[Voice]:
        assert self._streams is not None
        streams, separator = self._streams, self._separator
        separator.settings = self.settings
        spectra = self._stft.process(block.samples).swapaxes(1, 2)[:, self._channels]
        voices = streams.retire(talkers, block.time)
        if self._past and any(talker.label not in streams for talker in talkers):
            recalled = separator.recall(np.concatenate(self._past), talkers)
            for talker, voice in zip(talkers, recalled, strict=True):
                if talker.label not in streams:
                    voices += streams.extend(talker.label, voice, block.time)
        self._past.append(spectra)
        separated = separator.separate(spectra, talkers)
        for talker, voice in zip(talkers, separated, strict=True):
            voices += streams.extend(talker.label, voice, block.end)
        return voices + streams.follow(talkers, separated, spectra[:, 0], block.end)

    def _talkers(self, tracks: TrackSet | None, time: float) -> list[Talker]:
        """The tracks as the array sees them at ``time``; without TF, from its last known pose."""
        if tracks is None:
            return []
        try:
            self._pose = self._transforms.locate(self._mount, tracks.frame, time)
        except MissingTransformError as error:
            self.health.warn(f"{self._array}: {error}")
        if (pose := self._pose) is None:
            return []
        return [
            Talker(
                track.label,
                pose.to_child(track.position + (time - tracks.time) * track.velocity),
                pose.rotation.T @ track.covariance[:3, :3] @ pose.rotation,
                track.speaking,
            )
            for track in tracks.tracks
        ]

    def _listen_with(self, channels: Array) -> None:
        array = self._array
        response = (
            AmbisonicResponse(array.ambisonics, channels)
            if array.ambisonics
            else Response(array.microphones[channels])
        )
        self._channels = channels
        self._separator = _SEPARATORS.get(self.settings.method, Mvdr)(response, self.settings)
        self._past.clear()
