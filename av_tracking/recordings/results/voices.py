"""Tracks' voices, kept on disk as they come and mixed into one WAV a person at the end."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

from av_tracking.model.geometry import Array
from av_tracking.model.tracks import Voice

_FADE = 0.02  # seconds over which a person passes from one track to another
_BLOCK = 10.0  # seconds mixed at a time
_LARGEST_WAV = 2**31 - 2**10  # 16-bit samples


@dataclass
class Turn:
    """From ``start`` to ``end``, which may be infinite, a person's voice is track ``label``'s."""

    label: int
    start: float
    end: float


class VoiceSpool:
    """A file of float32 samples for each track, in ``folder``."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._spans: dict[int, tuple[float, float]] = {}
        self._rate = 0

    def __contains__(self, label: int) -> bool:
        return label in self._spans

    def add(self, voice: Voice) -> None:
        first, last = self._spans.get(voice.label, (voice.time, voice.end))
        if voice.time < first:
            return
        self._spans[voice.label], self._rate = (first, max(last, voice.end)), voice.rate
        path = self._path(voice.label)
        with path.open("r+b" if path.exists() else "wb") as file:
            file.seek(4 * round((voice.time - first) * voice.rate))
            file.write(voice.samples.astype(np.float32).tobytes())

    def write(self, path: Path, turns: Sequence[Turn], start: float, end: float, rate: int) -> None:
        """Mix ``turns`` into a 16-bit WAV at ``rate`` that runs from ``start`` to ``end``."""
        remaining = max(round((end - start) * rate), 0)
        resampler = soxr.ResampleStream(self._rate, rate, 1) if rate != self._rate else None
        container = "WAV" if remaining < _LARGEST_WAV else "RF64"
        with soundfile.SoundFile(bytes(path), "w", rate, 1, "PCM_16", format=container) as file:
            position, count = 0, round(_BLOCK * self._rate)
            while remaining:
                samples = self._mix(turns, start, position, count)
                samples = resampler.resample_chunk(samples) if resampler else samples
                file.write(np.clip(samples[:remaining], -1, 1))
                remaining, position = max(remaining - len(samples), 0), position + count

    def _path(self, label: int) -> Path:
        return self._folder / f"{label}.f32"

    def _mix(self, turns: Sequence[Turn], origin: float, position: int, count: int) -> Array:
        mixed = np.zeros(count, np.float32)
        times = origin + (position + np.arange(count)) / self._rate
        for turn in turns:
            first, last = self._spans.get(turn.label, (np.inf, -np.inf))
            if (
                max(first, turn.start - _FADE) < times[-1]
                and min(last, turn.end + _FADE) > times[0]
            ):
                offset = position - round((first - origin) * self._rate)
                skip = max(-offset, 0)
                samples = np.fromfile(
                    self._path(turn.label), np.float32, count - skip, offset=4 * max(offset, 0)
                )
                place = slice(skip, skip + len(samples))
                inside = np.minimum(times[place] - turn.start, turn.end - times[place])
                mixed[place] += samples * np.clip(0.5 + inside / _FADE, 0, 1)
        return mixed
