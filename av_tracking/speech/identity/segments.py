"""Cuts a track's voice into segments that are short enough to be one person's."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from av_tracking.speech.identity.clustering import UNBROKEN
from av_tracking.speech.identity.gallery import Evidence
from av_tracking.speech.identity.leakage import CHUNK, Chunk

_FIRST_GUESS = 12  # chunks of speech, 0.8 s, after which a new turn gets its first identity
_SHORTEST = 5  # chunks of speech that are worth an embedding
_LONGEST = 56  # chunks, 3.6 s; one long embedding is far better than the sum of several short ones
# Chunks (0.9 s) of simultaneous speech that show two people. Half as many will do if they are a
# whole segment.
_AT_ONCE = 14
_PAUSE = 0.4  # seconds without speech after which the talker may be another
_BREATH = 1.2  # seconds; in a shorter pause two people cannot change places
# A chunk with less than this share of the track's peak power is reverberation or noise.
_SPEECH_LEVEL = 0.003
_PEAK_KEPT = 0.97  # from one chunk to the next: 2 dB a second
_ONSET = 0.3  # seconds by which speech may begin before its track is marked as speaking
_MARK_LAG = 0.7  # seconds by which that mark may outlast the speech
_MAX_MARKS = 1024

# Log odds that a track is the same person as before.
_WATCHED = 25.0  # a camera or radar never lost it
_SEEN = 5.0  # one lost it for a while, but has it now
_HELD = UNBROKEN  # it paused, but too briefly for anyone to take its place
_AFTER_PAUSE = 1.5  # people mostly stay in their seats
_AFTER_MEETING = 3.0
_SWAPPED = 0.5  # it has become the person whose track it crossed


@dataclass(eq=False, kw_only=True)
class Segment(Evidence):
    """Track ``label`` from ``since`` until its next segment, with speech in numbered ``chunks``.

    ``run`` counts the segments of speech before it that are surely the same person's. ``sound``
    is what is yet to be embedded, in place of any earlier embedding.
    """

    label: int
    since: float
    run: int = 0
    chunks: set[int] = field(default_factory=set)
    sound: list[Chunk] = field(default_factory=list)

    def is_within(self, start: float, end: float) -> bool:
        """Whether most of its speech lies between two times."""
        return 2 * sum(start <= chunk * CHUNK <= end for chunk in self.chunks) > len(self.chunks)

    def is_marked_at(self, time: float) -> bool:
        """Whether the tracker's mark of speaking at ``time`` is for this segment."""
        return bool(self.chunks) and self.since <= time <= max(self.chunks) * CHUNK + _MARK_LAG

    def is_at_once_with(self, other: "Segment") -> bool:
        """Whether both speak for longer than one talker does on two tracks when changing seats.

        The gaps within a segment count too: of several talkers before a small array, each stands
        out only now and then.
        """
        if not (self.chunks and other.chunks):
            return False
        first = max(min(self.chunks), min(other.chunks))
        last = min(max(self.chunks), max(other.chunks))
        covered = self.chunks <= other.chunks or other.chunks <= self.chunks
        shared = len(self.chunks & other.chunks)
        return last - first + 1 >= _AT_ONCE or (covered and shared >= _AT_ONCE // 2)


class Segmenter:
    """Follows one track. Its methods return the segments that are new or have more to tell."""

    def __init__(self, label: int) -> None:
        self.latest: Segment | None = None
        self._label = label
        self._open: Segment | None = None
        self._sound: list[Chunk] = []
        self._marks: deque[tuple[float, bool]] = deque(maxlen=_MAX_MARKS)
        self._peak = 0.0
        self._spoke = -np.inf  # when the last speech ended
        self._spoken = 0  # chunks of the open segment's sound up to then
        self._unwatched = -np.inf  # when no camera or radar had the track, last
        self._seen = False

    def mark(self, time: float, speaking: bool, watched: bool) -> None:
        """Note what the tracker says; a voice comes later than its track."""
        self._marks.append((time, speaking))
        self._seen = watched
        if not watched:
            self._unwatched = time

    def hear(self, chunk: Chunk) -> list[Segment]:
        done = self.close() if chunk.time - self._spoke > _PAUSE else []
        if not self._is_speech(chunk):
            self._sound += [chunk] if self._open else []
            return done + (self.close() if len(self._sound) >= _LONGEST else [])
        segment = self._open = self._open or self._begin(chunk.time)
        segment.chunks.add(chunk.number)
        self._sound.append(chunk)
        self._spoke, self._spoken = chunk.time + CHUNK, len(self._sound)
        if len(self._sound) >= _LONGEST:
            done += self.close()
        elif len(segment.chunks) == _FIRST_GUESS and not segment.run:
            done += self._hand_over(segment)
        return done

    def lose(self, time: float) -> list[Segment]:
        """Note that the tracker no longer has the track."""
        self._unwatched = time
        return self.close()

    def close(self) -> list[Segment]:
        done = self._hand_over(self._open) if self._open else []
        self._open, self._sound = None, []
        return done

    def part(self, time: float, met: Segment | None) -> Segment:
        """Start a segment with no speech, for after a meeting that may have swapped two tracks."""
        segment = self.latest = self._follow_on(time, _AFTER_MEETING)
        if met:
            segment.tie(met, _SWAPPED)
        return segment

    def _is_speech(self, chunk: Chunk) -> bool:
        marks = self._marks
        while len(marks) > 1 and (
            marks[1][0] <= chunk.time + CHUNK or marks[0][0] < chunk.time - _ONSET
        ):
            marks.popleft()
        level = float(chunk.samples @ chunk.samples) / len(chunk.samples)
        self._peak = max(level, _PEAK_KEPT * self._peak)
        return chunk.own and marks[0][1] and level > _SPEECH_LEVEL * self._peak

    def _hand_over(self, segment: Segment) -> list[Segment]:
        if len(segment.chunks) >= _SHORTEST:
            segment.sound = self._sound[: self._spoken]
        self.latest = segment
        return [segment]

    def _begin(self, time: float) -> Segment:
        watched = self.latest is not None and self._unwatched < max(self._spoke, self.latest.since)
        held = time - self._spoke <= _BREATH
        log_odds = max(_AFTER_PAUSE, _HELD * held, _SEEN * self._seen, _WATCHED * watched)
        segment = self._follow_on(max(time - _ONSET, self._spoke), log_odds)
        if self.latest and (watched or held):
            segment.run = self.latest.run + (len(self.latest.chunks) > _FIRST_GUESS)
        return segment

    def _follow_on(self, since: float, log_odds: float) -> Segment:
        segment = Segment(label=self._label, since=since)
        if self.latest:
            segment.since = max(since, self.latest.since + CHUNK)
            segment.tie(self.latest, log_odds)
        return segment
