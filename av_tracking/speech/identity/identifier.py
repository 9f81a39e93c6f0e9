"""The stage that tells which person each track is."""

import math
from collections.abc import Collection
from itertools import combinations
from pathlib import Path

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.model.errors import InputError
from av_tracking.model.stage import Stage
from av_tracking.model.tracks import ActiveVoice, Identity, TrackSet, Voice
from av_tracking.runtime.weights import VOICE
from av_tracking.speech.identity.crosstalk import clearest_speech
from av_tracking.speech.identity.embedding import CamPlusPlus
from av_tracking.speech.identity.gallery import NEVER, Gallery
from av_tracking.speech.identity.leakage import Chunk, LeakageDetector
from av_tracking.speech.identity.overlaps import Overlaps
from av_tracking.speech.identity.segments import Segment, Segmenter
from av_tracking.speech.identity.voice_prints import load_prints, save_prints
from av_tracking.speech.settings import VoiceIdentifierSettings

_REVISABLE = 64  # segments whose person may still change: some two minutes of speech
_SURE_RUN = 3  # segments surely of one person, after which only one in so many is embedded
_MEETING = 0.6  # metres between two tracks within which the tracker may swap them
_PARTED = 0.8  # metres at which a meeting is over
_ESTABLISHED = 1.5  # seconds of age before which a track may be another's short-lived double
_LATE_VOICE = 0.5  # seconds by which a voice may trail the tracks
_FORGOTTEN = 120.0  # seconds after which only its voice says who a returning track is


def unavailable(settings: VoiceIdentifierSettings) -> str:
    """Why voices cannot be identified here, or nothing if they can."""
    if not settings.model and not VOICE.present:
        return f"the {VOICE.name} model is missing; run: av-tracking models {VOICE.name}"
    return ""


class VoiceIdentifier(Stage[VoiceIdentifierSettings, Voice | TrackSet, Identity]):
    """Links tracks to persons by the sound of their voices, as Iatariene et al. propose.

    Each track is cut into segments of a few seconds. After each, the recent segments are grouped
    anew by their embeddings and by what the tracks say: who went on without a break, who crossed
    whom, and who spoke at once or was seen at once by the ``watchers``, the cameras and radars.
    """

    def __init__(
        self,
        settings: VoiceIdentifierSettings,
        first_person: int = 1,
        watchers: Collection[str] = (),
    ) -> None:
        super().__init__(settings)
        if reason := unavailable(settings):
            raise InputError(reason)
        self._file = Path(settings.voice_prints).expanduser() if settings.voice_prints else None
        self._gallery = Gallery(load_prints(self._file) if self._file else [], first_person)
        self._network = CamPlusPlus(Path(settings.model or VOICE.paths[0]).expanduser())
        self._watchers = frozenset(watchers)
        self._segmenters: dict[int, Segmenter] = {}
        self._last_tracked: dict[int, float] = {}
        self._meetings: dict[tuple[int, int], tuple[float, float]] = {}
        self._in_sight: list[Segmenter] = []
        self._leakage = LeakageDetector()
        self._overlaps = Overlaps()
        self._recent: list[Segment] = []

    def process(self, item: Voice | TrackSet) -> list[Identity]:
        if isinstance(item, TrackSet):
            self._overlaps.update(item)
            return self._take(self._follow(item) + self._meet(item))
        if isinstance(item, ActiveVoice):
            return []
        if item.rate != RATE:
            raise InputError(f"a voice at {item.rate} Hz cannot be identified; send {RATE} Hz")
        if not (math.isfinite(item.time) and np.isfinite(item.samples).all()):
            self.health.drop("voice blocks that are not finite")
            return []
        return self._hear(self._leakage.add(item))

    def flush(self) -> list[Identity]:
        """Judge the last words, and save the voice prints if a file is set."""
        identities = self._hear(self._leakage.flush())
        identities += self._take(
            [each for one in self._segmenters.values() for each in one.close()]
        )
        self._settle()
        self._segmenters, self._last_tracked = {}, {}
        self._in_sight, self._meetings = [], {}
        if self._file:
            save_prints(self._file, list(self._gallery.prints.values()))
        return identities

    def inherit(self, old: "VoiceIdentifier") -> None:
        """Take over the voices that ``old`` has learned, saved or not."""
        old._settle()
        self._gallery.adopt(old._gallery)

    def _settle(self) -> None:
        while self._recent:
            self._gallery.settle(self._recent.pop(0))

    def _hear(self, chunks: list[Chunk]) -> list[Identity]:
        known = (chunk for chunk in chunks if chunk.label in self._segmenters)
        return [
            new for chunk in known for new in self._take(self._segmenters[chunk.label].hear(chunk))
        ]

    def _follow(self, tracks: TrackSet) -> list[Segment]:
        self._in_sight = []
        for track in tracks.tracks:
            watched = not self._watchers.isdisjoint(track.sensors)
            segmenter = self._segmenters.setdefault(track.label, Segmenter(track.label))
            segmenter.mark(tracks.time, track.speaking, watched)
            self._last_tracked[track.label] = tracks.time
            if watched and track.age > _ESTABLISHED:
                self._in_sight.append(segmenter)
        done = []
        for label, time in list(self._last_tracked.items()):
            if tracks.time - time > _LATE_VOICE:
                done += self._segmenters[label].lose(tracks.time)
            if tracks.time - time > _FORGOTTEN:
                del self._segmenters[label], self._last_tracked[label]
        return done

    def _meet(self, tracks: TrackSet) -> list[Segment]:
        """Where two tracks part, start new segments from the time that they were closest."""
        done = []
        before, self._meetings = self._meetings, {}
        for one, other in combinations(sorted(tracks.tracks, key=lambda track: track.label), 2):
            pair, distance = (one.label, other.label), math.dist(one.position, other.position)
            if distance < (_PARTED if pair in before else _MEETING):
                self._meetings[pair] = min(before.get(pair, (np.inf, 0.0)), (distance, tracks.time))
            elif pair in before:
                first, second = (self._segmenters[label] for label in pair)
                done += first.close() + second.close()
                time, formers = before[pair][1], (first.latest, second.latest)
                done += [first.part(time, formers[1]), second.part(time, formers[0])]
        return done

    def _take(self, segments: list[Segment]) -> list[Identity]:
        if not segments:
            return []
        for segment in segments:
            self._weigh(segment)
        self._keep_apart()
        identities = self._revise()
        current = {segmenter.latest for segmenter in self._segmenters.values()}
        for segment in [each for each in self._recent if each not in current][:-_REVISABLE]:
            self._recent.remove(segment)
            self._gallery.settle(segment)
        return identities

    def _keep_apart(self) -> None:
        """Tracks that the tracker sees or hears together are two people, however they sound."""
        for one, other in combinations(self._in_sight, 2):
            if one.latest and other.latest:
                one.latest.tie(other.latest, NEVER)
        for first, second in self._overlaps.rivals(self._recent):
            first.tie(second, NEVER)

    def _weigh(self, segment: Segment) -> None:
        sound, segment.sound = segment.sound, []
        if sound and (segment.run < _SURE_RUN or segment.run % _SURE_RUN == 0):
            powers, segment.seconds = clearest_speech(sound)
            segment.embedding = segment.seconds * self._network.embed(powers)
        if segment not in self._recent:
            self._recent.append(segment)
        for other in self._recent:
            if other.label != segment.label and segment.is_at_once_with(other):
                segment.tie(other, NEVER)

    def _revise(self) -> list[Identity]:
        """Regroup, and restate each track from its first segment whose person has changed."""
        before = [segment.person for segment in self._recent]
        self._gallery.assign(list(self._recent), self.settings.threshold, self.settings.max_people)
        stated: dict[int, int] = {}
        identities = []
        for segment, former in zip(self._recent, before, strict=True):
            label, person = segment.label, segment.person
            if person != stated.get(label, former):
                stated[label] = person
                identities.append(Identity(label, person, segment.since, segment.confidence))
        return identities
