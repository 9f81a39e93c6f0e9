"""Cuts a track's voice into stretches that are short enough to be one person's."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.separation.identity.gallery import Evidence
from av_tracking.separation.identity.grouping import UNBROKEN
from av_tracking.separation.identity.slots import SLOT, Slot

_FIRST_LOOK = 12  # slots of speech, 0.8 s, after which a new turn gets its first identity
_SHORTEST = 5  # slots of speech that are worth an embedding
_LONGEST = 56  # slots, 3.6 s; one long embedding is far better than the sum of several short ones
_AT_ONCE = 14  # slots, 0.9 s; or all of a stretch half as long
_PAUSE = 0.4  # seconds without speech after which the talker may be another
_SPEECH_LEVEL = 0.003  # power against the track's peak, below which a slot is echo or noise
_PEAK_KEPT = 0.97  # from one slot to the next: 2 dB a second
_ONSET = 0.3  # seconds by which speech may precede the tracker's word of it
_MARK_LAG = 0.7  # seconds by which that word may outlast the speech
_MAX_MARKS = 1024

# Log odds that a track is the same person as before.
_WATCHED = 25.0  # a camera or radar never lost it
_SEEN = 5.0  # one lost it for a while, but has it now
_AFTER_PAUSE = 1.0
_AFTER_MEETING = 3.0
_SWAPPED = 0.5  # that it is now whom it met


@dataclass(eq=False, kw_only=True)
class Stretch(Evidence):
    """Track ``label`` from ``since`` until its next stretch, with speech in the numbered ``slots``.

    ``run`` counts the stretches of speech before it that are surely the same person's. ``sound``
    is what is yet to be embedded, in place of any earlier embedding.
    """

    label: int
    since: float
    run: int = 0
    slots: set[int] = field(default_factory=set)
    sound: Array | None = None

    def is_within(self, start: float, end: float) -> bool:
        """Whether most of its speech lies between two times."""
        return 2 * sum(start <= slot * SLOT <= end for slot in self.slots) > len(self.slots)

    def is_marked_at(self, time: float) -> bool:
        """Whether the tracker's mark of speaking at ``time`` is for this stretch."""
        return bool(self.slots) and self.since <= time <= max(self.slots) * SLOT + _MARK_LAG

    def is_at_once_with(self, other: "Stretch") -> bool:
        """Whether both speak for longer than one talker does on two tracks when changing seats."""
        shorter = min(len(self.slots), len(other.slots))
        return len(self.slots & other.slots) >= min(_AT_ONCE, max(shorter, _AT_ONCE // 2))


class Listener:
    """Follows one track. Its methods return the stretches that are new or have more to tell."""

    def __init__(self, label: int) -> None:
        self.latest: Stretch | None = None
        self._label = label
        self._open: Stretch | None = None
        self._sound: list[Array] = []
        self._marks: deque[tuple[float, bool]] = deque(maxlen=_MAX_MARKS)
        self._peak = 0.0
        self._spoke = -np.inf  # when the last speech ended
        self._spoken = 0  # slots of the open stretch's sound up to then
        self._unwatched = -np.inf  # when no camera or radar had the track, last
        self._seen = False

    def mark(self, time: float, speaking: bool, watched: bool) -> None:
        """Note what the tracker says; a voice comes later than its track."""
        self._marks.append((time, speaking))
        self._seen = watched
        if not watched:
            self._unwatched = time

    def hear(self, slot: Slot) -> list[Stretch]:
        done = self.close() if slot.time - self._spoke > _PAUSE else []
        if not self._is_speech(slot):
            self._sound += [slot.samples] if self._open else []
            return done + (self.close() if len(self._sound) >= _LONGEST else [])
        stretch = self._open = self._open or self._begin(slot.time)
        stretch.slots.add(slot.number)
        self._sound.append(slot.samples)
        self._spoke, self._spoken = slot.time + SLOT, len(self._sound)
        if len(self._sound) >= _LONGEST:
            done += self.close()
        elif len(stretch.slots) == _FIRST_LOOK and not stretch.run:
            done += self._hand_over(stretch)
        return done

    def lose(self, time: float) -> list[Stretch]:
        """Note that the tracker no longer has the track."""
        self._unwatched = time
        return self.close()

    def close(self) -> list[Stretch]:
        done = self._hand_over(self._open) if self._open else []
        self._open, self._sound = None, []
        return done

    def part(self, time: float, met: Stretch | None) -> Stretch:
        """Start a stretch with no speech, for after a meeting that may have swapped two tracks."""
        stretch = self.latest = self._follow_on(time, _AFTER_MEETING)
        if met:
            stretch.tie(met, _SWAPPED)
        return stretch

    def _is_speech(self, slot: Slot) -> bool:
        marks = self._marks
        while len(marks) > 1 and (
            marks[1][0] <= slot.time + SLOT or marks[0][0] < slot.time - _ONSET
        ):
            marks.popleft()
        level = float(slot.samples @ slot.samples) / len(slot.samples)
        self._peak = max(level, _PEAK_KEPT * self._peak)
        return slot.own and marks[0][1] and level > _SPEECH_LEVEL * self._peak

    def _hand_over(self, stretch: Stretch) -> list[Stretch]:
        if len(stretch.slots) >= _SHORTEST:
            stretch.sound = np.concatenate(self._sound[: self._spoken])
        self.latest = stretch
        return [stretch]

    def _begin(self, time: float) -> Stretch:
        watched = self.latest is not None and self._unwatched < max(self._spoke, self.latest.since)
        unbroken = time - self._spoke <= _PAUSE
        log_odds = max(_AFTER_PAUSE, UNBROKEN * unbroken, _SEEN * self._seen, _WATCHED * watched)
        stretch = self._follow_on(max(time - _ONSET, self._spoke), log_odds)
        if self.latest and (watched or unbroken):
            stretch.run = self.latest.run + (len(self.latest.slots) > _FIRST_LOOK)
        return stretch

    def _follow_on(self, since: float, log_odds: float) -> Stretch:
        stretch = Stretch(label=self._label, since=since)
        if self.latest:
            stretch.since = max(since, self.latest.since + SLOT)
            stretch.tie(self.latest, log_odds)
        return stretch
