"""Tracks' voices, kept on disk as they come and mixed into one WAV a person at the end."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soxr

from av_tracking.model.geometry import Array
from av_tracking.model.tracks import Voice
from av_tracking.recordings.results.wav import SparseWav

_FADE = 0.02  # seconds over which a person passes from one track to another
_BLOCK = 10  # seconds mixed at a time


@dataclass
class Turn:
    """From ``start`` to ``end``, which may be infinite, a person's voice is track ``label``'s."""

    label: int
    start: float
    end: float


def voice_name(number: int) -> str:
    return f"speaker_{number}.wav"


class VoiceSpool:
    """A WAV for each track in ``folder``. They, and turns, count time from ``start``."""

    def __init__(self, folder: Path, start: float) -> None:
        self._folder, self._start = folder, start
        self.files: dict[int, SparseWav] = {}
        self._spans: dict[int, list[list[float]]] = {}  # the starts and ends of what each holds

    def add(self, voice: Voice) -> None:
        position = self._position(voice)
        samples = voice.samples[max(-position, 0) :]
        if voice.label not in self.files:
            self.files[voice.label] = SparseWav(self._folder / voice_name(voice.label), voice.rate)
        if len(samples):
            self.files[voice.label].write(max(position, 0), samples)
            spans = self._spans.setdefault(voice.label, [])
            _extend(spans, voice.time - self._start, voice.end - self._start)

    def seamless(self, voices: Sequence[Voice]) -> list[list[Voice]]:
        """The pieces by track, in runs of which each piece begins where the one before ends."""
        runs: list[list[Voice]] = []
        expected = None
        for voice in sorted(voices, key=lambda each: each.label):
            position = self._position(voice)
            if (voice.label, voice.rate, position) != expected:
                runs.append([])
            runs[-1].append(voice)
            expected = voice.label, voice.rate, position + len(voice.samples)
        return runs

    def whole(self, turns: Sequence[Turn], rate: int) -> SparseWav | None:
        """The track's file that already is the mix of ``turns`` at ``rate``, if there is one."""
        file = self.files.get(turns[0].label)
        entire = (turns[0].start, turns[0].end) == (-math.inf, math.inf)
        return file if file and entire and len(turns) == 1 and file.rate == rate else None

    def mix(self, turns: Sequence[Turn], into: SparseWav) -> None:
        """Only the seconds that hold sound are read and written."""
        turns = [turn for turn in turns if turn.label in self._spans]
        for first, last in self._seconds(turns):
            rate = self.files[turns[0].label].rate
            resampler = soxr.ResampleStream(rate, into.rate, 1) if rate != into.rate else None
            position = first * into.rate
            for second in range(first, last, _BLOCK):
                samples = self._block(turns, second, min(second + _BLOCK, last), rate)
                if resampler:
                    samples = resampler.resample_chunk(samples, last=second + _BLOCK >= last)
                into.write(position, samples)
                position += len(samples)

    def _position(self, voice: Voice) -> int:
        return round((voice.time - self._start) * voice.rate)

    def _seconds(self, turns: Sequence[Turn]) -> Iterator[tuple[int, int]]:
        """Spans of whole seconds, since those begin on a sample at every rate."""
        heard = (
            (max(start, turn.start) - _FADE, min(end, turn.end) + _FADE)
            for turn in turns
            for start, end in self._spans[turn.label]
        )
        spans: list[list[float]] = []
        for start, end in sorted(span for span in heard if span[0] < span[1]):
            _extend(spans, max(math.floor(start), 0), math.ceil(end))
        return ((int(start), int(end)) for start, end in spans)

    def _block(self, turns: Sequence[Turn], start: int, end: int, rate: int) -> Array:
        times = np.arange(start * rate, end * rate) / rate
        mixed = np.zeros(len(times), np.float32)
        for turn in turns:
            if turn.start - _FADE < end and turn.end + _FADE > start:
                inside = np.minimum(times - turn.start, turn.end - times)
                samples = self.files[turn.label].read(start * rate, len(times))
                mixed += samples * np.clip(0.5 + inside / _FADE, 0, 1)
        return mixed


def _extend(spans: list[list[float]], start: float, end: float) -> None:
    """Add a span, as part of the last one if they meet."""
    if spans and spans[-1][0] <= start <= spans[-1][1] + _FADE:
        spans[-1][1] = max(spans[-1][1], end)
    else:
        spans.append([start, end])
