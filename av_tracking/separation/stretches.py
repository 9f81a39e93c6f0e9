"""Cuts a track's voice into stretches that are short enough to be one person's."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.model.geometry import Array
from av_tracking.model.tracks import Voice
from av_tracking.separation.gallery import Evidence
from av_tracking.separation.grouping import UNBROKEN
from av_tracking.separation.timeline import BLOCK

SLOT = BLOCK / RATE  # seconds that are judged as a whole to be speech or not

_FIRST_LENGTH = 1.0  # seconds of speech after a break: the least that tells voices apart well
_LENGTH = 1.5  # seconds of speech in later stretches
_SHORTEST = 0.3  # seconds of speech that are worth an embedding
_PAUSE = 0.4  # seconds without speech after which the talker may be another
_SPEECH_LEVEL = 0.005  # power against the track's peak, below which a slot is echo or leakage
_PEAK_KEPT = 0.97  # from one slot to the next: 2 dB a second
_ONSET = 0.3  # seconds by which speech may precede the tracker's word of it
_MAX_MARKS = 1024

# Log odds that a track is the same person as before.

_AFTER_PAUSE = 1.0
_AFTER_CROSSING = 1.0
_SWAPPED = 0.5  # that it is whom it crossed


@dataclass(eq=False, kw_only=True)
class Stretch(Evidence):
    """Track ``label`` from ``since`` until its next stretch, with speech in the numbered ``slots``.

    ``run`` counts the stretches before it that it follows without a break.
    """

    label: int
    since: float
    run: int = 0
    slots: set[int] = field(default_factory=set)


class Listener:
    """Follows one track, and hands over each stretch with its speech as it is completed."""

    def __init__(self, label: int) -> None:
        self.latest: Stretch | None = None
        self._label = label
        self._open: Stretch | None = None
        self._speech: list[Array] = []
        self._marks: deque[tuple[float, bool]] = deque(maxlen=_MAX_MARKS)
        self._peak = 0.0
        self._spoke = -np.inf

    def mark(self, time: float, speaking: bool) -> None:
        """Note what the tracker says; a voice comes later than its track."""
        self._marks.append((time, speaking))

    def hear(self, voice: Voice) -> list[tuple[Stretch, Array]]:
        done = []
        for start in range(0, len(voice.samples), BLOCK):
            time, samples = voice.time + start / RATE, voice.samples[start : start + BLOCK]
            done += self.wait(time)
            if self._is_speech(time, samples):
                done += self._extend(time, samples)
        return done

    def wait(self, time: float) -> list[tuple[Stretch, Array]]:
        """Complete the open stretch if it has been silent for a pause by ``time``."""
        return self.close() if time - self._spoke > _PAUSE else []

    def close(self) -> list[tuple[Stretch, Array]]:
        if self._open is None:
            return []
        stretch, speech = self._open, np.concatenate(self._speech)
        self._open, self._speech, self.latest = None, [], stretch
        return [(stretch, speech if len(speech) >= _SHORTEST * RATE else speech[:0])]

    def cross(self, time: float, rivals: list[Stretch]) -> Stretch:
        """A stretch with no speech yet, for after a meeting with the tracks of ``rivals``."""
        since = max(time, self.latest.since + SLOT) if self.latest else time
        stretch = Stretch(label=self._label, since=since)
        if self.latest:
            stretch.tie(self.latest, _AFTER_CROSSING)
        for rival in rivals:
            stretch.tie(rival, _SWAPPED)
        self.latest = stretch
        return stretch

    def _is_speech(self, time: float, samples: Array) -> bool:
        marks = self._marks
        while len(marks) > 1 and (marks[1][0] <= time + SLOT or marks[0][0] < time - _ONSET):
            marks.popleft()
        level = float(samples @ samples) / len(samples)
        self._peak = max(level, _PEAK_KEPT * self._peak)
        return bool(marks) and marks[0][1] and level > _SPEECH_LEVEL * self._peak

    def _extend(self, time: float, samples: Array) -> list[tuple[Stretch, Array]]:
        stretch = self._open = self._open or self._begin(time)
        stretch.slots.add(round(time / SLOT))
        self._speech.append(samples)
        self._spoke = time + SLOT
        full = len(self._speech) * SLOT >= (_LENGTH if stretch.run else _FIRST_LENGTH)
        return self.close() if full else []

    def _begin(self, time: float) -> Stretch:
        stretch = Stretch(label=self._label, since=max(time - _ONSET, self._spoke))
        if self.latest:
            unbroken = time - self._spoke <= _PAUSE
            stretch.since = max(stretch.since, self.latest.since + SLOT)
            stretch.run = self.latest.run + 1 if unbroken and self.latest.slots else 0
            stretch.tie(self.latest, UNBROKEN if unbroken else _AFTER_PAUSE)
        return stretch
