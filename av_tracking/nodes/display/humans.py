"""Tracks as the voices and persons of REP-155, under ``humans/``."""

from collections.abc import Collection
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from av_tracking.messages import audio, conversions
from av_tracking.model.errors import InputError
from av_tracking.model.tracks import TrackSet
from av_tracking.model.transcripts import Transcript
from av_tracking.nodes.core.base import BaseNode
from av_tracking.nodes.core.interfaces import Topic, make, message_class
from av_tracking.nodes.core.people import by_person, voice_id
from av_tracking.nodes.core.ports import Output

MAX_KNOWN = 64  # persons whose topics stay after they have left
LINGER = 5.0  # seconds for which a voice outlasts its track, so that its last words reach it

_IDS = "hri_msgs/msg/IdsList"
_TYPES = {
    "anonymous": "std_msgs/msg/Bool",
    "voice_id": "std_msgs/msg/String",
    "location_confidence": "std_msgs/msg/Float32",
    "is_speaking": "std_msgs/msg/Bool",
    "audio": audio.BYTES,
    "speech": "hri_msgs/msg/LiveSpeech",
}
_LATCHED = ("anonymous", "voice_id")


def hri_installed() -> bool:
    return find_spec("hri_msgs") is not None


class _Human:
    """The topics under one id. Each appears when it is first used."""

    def __init__(self, node: BaseNode, folder: str) -> None:
        self._node, self._folder = node, folder
        self._outputs: dict[str, Output] = {}
        self._latched: dict[str, object] = {}

    def output(self, leaf: str) -> Output:
        if leaf not in self._outputs:
            topic = Topic(f"{self._folder}/{leaf}", _TYPES[leaf], leaf in _LATCHED)
            depth = 1 if topic.latched else 50
            self._outputs[leaf] = Output(self._node, topic, self._node.now, depth)
        return self._outputs[leaf]

    def say(self, leaf: str, value: object) -> None:
        if leaf not in _LATCHED:
            self.output(leaf).offer(lambda: make(_TYPES[leaf], data=value))
        elif self._latched.get(leaf) != value:
            self._latched[leaf] = value
            self.output(leaf).publish(make(_TYPES[leaf], data=value))

    def close(self) -> None:
        for output in self._outputs.values():
            self._node.destroy_publisher(output.publisher)


class Humans:
    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._lists = [
            node.output(Topic(f"humans/{name}", _IDS), depth=10)
            for name in ("voices/tracked", "persons/tracked", "persons/known")
        ]
        self._voices: dict[str, _Human] = {}
        self._tracked: dict[str, float] = {}  # when each voice last had its track
        self._persons: dict[str, _Human] = {}  # the least recently seen first
        self._has_audio = _bytes_installed()
        if not self._has_audio:
            node.health.warn("humans/voices has no audio without ros-drivers' audio_common_msgs")

    def update(self, tracks: TrackSet, transcribing: bool) -> None:
        speaking = {voice_id(track.label): track.speaking for track in tracks.tracks}
        linger = LINGER if transcribing else 0
        recent = {name: at for name, at in self._tracked.items() if 0 <= tracks.time - at < linger}
        self._tracked = voices = recent | dict.fromkeys(speaking, tracks.time)
        for name in voices:
            voice = self._touch(self._voices, "voices", name)
            voice.say("is_speaking", speaking.get(name, False))
            if transcribing:
                voice.output("speech")
            if self._has_audio:
                voice.output("audio")
        _keep(self._voices, voices)

        present = by_person(tracks)
        for name, track in present.items():
            person = self._touch(self._persons, "persons", name)
            person.say("anonymous", not track.person)
            person.say("voice_id", voice_id(track.label))
            person.say("location_confidence", 1.0)
        absent = [name for name in self._persons if name not in present and name.startswith("p")]
        for name in absent:
            self._persons[name].say("voice_id", "")
            self._persons[name].say("location_confidence", 0.0)
        _keep(self._persons, {*present, *absent[-MAX_KNOWN:]})

        lists: list[Collection[str]] = [voices, present, self._persons]
        for output, names in zip(self._lists, lists, strict=True):
            output.offer(partial(_ids_list, tracks, names))

    @property
    def followed(self) -> bool:
        """Whether anyone subscribes to a voice's audio, or to the list and so may want it next."""
        counts = (voice.output("audio").subscribers for voice in self._voices.values())
        return self._has_audio and (self._lists[0].subscribers > 0 or any(counts))

    def speak(self, message: Any) -> None:
        """Pass a Voice message on as 16-bit samples."""
        if voice := self._voices.get(voice_id(message.label)):
            samples = np.clip(conversions.decode_voice(message).samples, -1, 1) * 32767
            voice.say("audio", samples.round().astype("<i2").view(np.uint8))

    def quote(self, transcript: Transcript) -> None:
        if transcript.text and (voice := self._voices.get(voice_id(transcript.label))):
            speech = make(
                _TYPES["speech"],
                header=conversions.encode_header(make, transcript.speech_start, ""),
                incremental=transcript.text,
                final=transcript.text,
                confidence=transcript.confidence,
            )
            if hasattr(speech, "language"):  # which not every release of hri_msgs has
                speech.language = transcript.language
            voice.output("speech").publish(speech)

    def _touch(self, humans: dict[str, _Human], kind: str, name: str) -> _Human:
        human = humans.pop(name) if name in humans else _Human(self._node, f"humans/{kind}/{name}")
        return humans.setdefault(name, human)


def _ids_list(tracks: TrackSet, names: Collection[str]) -> Any:
    header = conversions.encode_header(make, tracks.time, tracks.frame)
    return make(_IDS, header=header, ids=sorted(names))


def _keep(humans: dict[str, _Human], names: Collection[str]) -> None:
    for name in [name for name in humans if name not in names]:
        humans.pop(name).close()


def _bytes_installed() -> bool:
    try:
        return hasattr(message_class(audio.BYTES), "data")
    except InputError:
        return False
