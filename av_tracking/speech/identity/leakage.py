"""Lines the tracks' voices up in time, to see which of them are only leakage of another."""

from dataclasses import dataclass

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.model.geometry import Array
from av_tracking.model.tracks import Voice

_LENGTH = 1024  # samples that are judged as a whole to be speech or not
CHUNK = _LENGTH / RATE  # seconds

_ALIKE = 0.5  # correlation from which two tracks carry one sound
_LOUDER = 4.0  # power ratio by which one of them must lead for that sound to be its own
_KEPT = 40  # chunks; more than any look-back
_MAX_WAITING = 1024  # chunks, should the voices' time stand still


@dataclass(frozen=True, eq=False)
class Chunk:
    """``samples`` of track ``label`` from ``time`` on; not its ``own`` if another has them too.

    ``others`` is the sum of the other tracks' voices at that time.
    """

    label: int
    time: float
    samples: Array
    others: Array
    own: bool

    @property
    def number(self) -> int:
        return _number(self.time)


class LeakageDetector:
    """Holds each piece of voice until a later one begins, by when every track's has come.

    Sound that two tracks share is leakage, or they are in one direction. It says nothing of who
    either is, nor that they are two people.
    """

    def __init__(self) -> None:
        self._sounds: dict[int, dict[int, Array]] = {}  # by chunk number and label
        self._waiting: list[tuple[int, float, Array]] = []
        self._newest = -np.inf

    def add(self, voice: Voice) -> list[Chunk]:
        chunks = []
        if (number := _number(voice.time)) > self._newest or len(self._waiting) > _MAX_WAITING:
            chunks, self._newest = self.flush(), number
            self._sounds = {n: s for n, s in self._sounds.items() if 0 < number - n < _KEPT}
        for start in range(0, len(voice.samples), _LENGTH):
            time, samples = voice.time + start / RATE, voice.samples[start : start + _LENGTH]
            self._sounds.setdefault(_number(time), {})[voice.label] = samples
            self._waiting.append((voice.label, time, samples))
        return chunks

    def flush(self) -> list[Chunk]:
        waiting, self._waiting = self._waiting, []
        return [self._chunk(*each) for each in waiting]

    def _chunk(self, label: int, time: float, samples: Array) -> Chunk:
        sounds = self._sounds[_number(time)].items()
        others = [sound for other, sound in sounds if other != label and len(sound) == len(samples)]
        own = not any(_may_leak_from(other, samples) for other in others)
        return Chunk(label, time, samples, sum(others, np.zeros_like(samples)), own)


def _may_leak_from(other: Array, samples: Array) -> bool:
    energy, rival, shared = float(samples @ samples), float(other @ other), float(other @ samples)
    return shared**2 > _ALIKE**2 * energy * rival and energy < _LOUDER * rival


def _number(time: float) -> int:
    return round(time / CHUNK)
