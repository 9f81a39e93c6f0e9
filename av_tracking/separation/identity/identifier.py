"""The stage that tells which person each track is."""

import math
from collections.abc import Collection
from importlib.util import find_spec
from itertools import combinations
from pathlib import Path

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.model.errors import InputError
from av_tracking.model.stage import Stage
from av_tracking.model.tracks import ActiveVoice, Identity, TrackSet, Voice
from av_tracking.model.weights import VOICE
from av_tracking.separation.identity.gallery import NEVER, Gallery
from av_tracking.separation.identity.overlaps import Overlaps
from av_tracking.separation.identity.slots import Aligner, Slot
from av_tracking.separation.identity.stretches import Listener, Stretch
from av_tracking.separation.identity.voice_prints import load_prints, save_prints
from av_tracking.separation.settings import VoiceIdentifierSettings

_REVISABLE = 64  # stretches whose person may still change: some two minutes of speech
_SURE_RUN = 3  # stretches without a break, after which only one in so many is embedded
_MEETING = 0.6  # metres between two tracks within which the tracker may swap them
_PARTED = 0.8  # metres at which a meeting is over
_ESTABLISHED = 1.5  # seconds of age before which a track may be another's short-lived double
_LATE_VOICE = 0.5  # seconds by which a voice may trail the tracks
_FORGOTTEN = 30.0  # seconds after which a track that has vanished will not return


def unavailable(settings: VoiceIdentifierSettings) -> str:
    """Why voices cannot be identified here, or nothing if they can."""
    if find_spec("torch") is None:
        return "torch is not installed; run: pip install torch"
    if not settings.model and not VOICE.present:
        return f"the {VOICE.name} model is missing; run: av-tracking models {VOICE.name}"
    return ""


class VoiceIdentifier(Stage[VoiceIdentifierSettings, Voice | TrackSet, Identity]):
    """Links tracks to persons by the sound of their voices, as Iatariene et al. propose.

    Each track is cut into stretches of a few seconds. After each, the recent stretches are grouped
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
        from av_tracking.separation.identity.embedding import CamPlusPlus

        self._file = Path(settings.voice_prints).expanduser() if settings.voice_prints else None
        self._gallery = Gallery(load_prints(self._file) if self._file else [], first_person)
        self._network = CamPlusPlus(Path(settings.model or VOICE.paths[0]).expanduser())
        self._watchers = frozenset(watchers)
        self._listeners: dict[int, Listener] = {}
        self._last_tracked: dict[int, float] = {}
        self._meetings: dict[tuple[int, int], tuple[float, float]] = {}
        self._in_sight: list[Listener] = []
        self._aligner = Aligner()
        self._overlaps = Overlaps()
        self._recent: list[Stretch] = []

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
        return self._hear(self._aligner.add(item))

    def flush(self) -> list[Identity]:
        """Judge the last words, and save the voice prints if a file is set."""
        identities = self._hear(self._aligner.flush())
        identities += self._take([each for one in self._listeners.values() for each in one.close()])
        for stretch in self._recent:
            self._gallery.settle(stretch)
        self._recent, self._listeners, self._last_tracked = [], {}, {}
        self._in_sight, self._meetings = [], {}
        if self._file:
            save_prints(self._file, list(self._gallery.prints.values()))
        return identities

    def _hear(self, slots: list[Slot]) -> list[Identity]:
        known = (slot for slot in slots if slot.label in self._listeners)
        return [new for slot in known for new in self._take(self._listeners[slot.label].hear(slot))]

    def _follow(self, tracks: TrackSet) -> list[Stretch]:
        self._in_sight = []
        for track in tracks.tracks:
            watched = not self._watchers.isdisjoint(track.sensors)
            listener = self._listeners.setdefault(track.label, Listener(track.label))
            listener.mark(tracks.time, track.speaking, watched)
            self._last_tracked[track.label] = tracks.time
            if watched and track.age > _ESTABLISHED:
                self._in_sight.append(listener)
        done = []
        for label, time in list(self._last_tracked.items()):
            if tracks.time - time > _LATE_VOICE:
                done += self._listeners[label].lose(tracks.time)
            if tracks.time - time > _FORGOTTEN:
                del self._listeners[label], self._last_tracked[label]
        return done

    def _meet(self, tracks: TrackSet) -> list[Stretch]:
        """Where two tracks part, start new stretches from the time that they were closest."""
        done = []
        before, self._meetings = self._meetings, {}
        for one, other in combinations(sorted(tracks.tracks, key=lambda track: track.label), 2):
            pair, distance = (one.label, other.label), math.dist(one.position, other.position)
            if distance < (_PARTED if pair in before else _MEETING):
                self._meetings[pair] = min(before.get(pair, (np.inf, 0.0)), (distance, tracks.time))
            elif pair in before:
                first, second = (self._listeners[label] for label in pair)
                done += first.close() + second.close()
                time, formers = before[pair][1], (first.latest, second.latest)
                done += [first.part(time, formers[1]), second.part(time, formers[0])]
        return done

    def _take(self, stretches: list[Stretch]) -> list[Identity]:
        if not stretches:
            return []
        for stretch in stretches:
            self._weigh(stretch)
        self._keep_apart()
        identities = self._revise()
        current = {listener.latest for listener in self._listeners.values()}
        for stretch in [each for each in self._recent if each not in current][:-_REVISABLE]:
            self._recent.remove(stretch)
            self._gallery.settle(stretch)
        return identities

    def _keep_apart(self) -> None:
        """Tracks that the tracker sees or hears together are two people, however they sound."""
        for one, other in combinations(self._in_sight, 2):
            if one.latest and other.latest:
                one.latest.tie(other.latest, NEVER)
        for first, second in self._overlaps.rivals(self._recent):
            first.tie(second, NEVER)

    def _weigh(self, stretch: Stretch) -> None:
        sound, stretch.sound = stretch.sound, None
        if sound is not None and (stretch.run < _SURE_RUN or stretch.run % _SURE_RUN == 0):
            stretch.seconds = len(sound) / RATE
            stretch.embedding = stretch.seconds * self._network.embed(sound)
        if stretch not in self._recent:
            self._recent.append(stretch)
        for other in self._recent:
            if other.label != stretch.label and stretch.is_at_once_with(other):
                stretch.tie(other, NEVER)

    def _revise(self) -> list[Identity]:
        """Regroup, and restate each track from its first stretch whose person has changed."""
        before = [stretch.person for stretch in self._recent]
        self._gallery.assign(list(self._recent), self.settings.threshold, self.settings.max_people)
        stated: dict[int, int] = {}
        identities = []
        for stretch, former in zip(self._recent, before, strict=True):
            label, person = stretch.label, stretch.person
            if person != stated.get(label, former):
                stated[label] = person
                identities.append(Identity(label, person, stretch.since, stretch.confidence))
        return identities
