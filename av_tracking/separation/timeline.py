"""Pairs audio with the tracks of its time, whichever of the two arrives first."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from av_tracking.audio.frontend import RATE, Signal
from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.model.tracks import TrackSet

BLOCK = 2048  # samples that share one set of tracks and become one message

_SAME_TIME = 0.4 / RATE  # seconds; rounding must not decide which tracks a block gets
_STALE = 1.0  # seconds after which tracks that have no successor count as gone
_MAX_TRACK_SETS = 1024  # that wait for their audio


@dataclass(frozen=True, eq=False)
class Block:
    """``samples`` (BLOCK, channels) from ``time`` on."""

    time: float
    samples: Array

    @property
    def end(self) -> float:
        return self.time + BLOCK / RATE


class Timeline:
    """Cuts audio into blocks and gives each the newest tracks that are no later than its end.

    A block is held until later tracks prove that its own have come, or until the audio is a given
    wait past it. Tracks that come within that wait thus give one result in any order of arrival.
    """

    def __init__(self, channels: int, health: Health) -> None:
        self._health = health
        self._rest = np.empty((0, channels), np.float32)
        self._blocks: deque[Block] = deque()
        self._upcoming: deque[TrackSet] = deque(maxlen=_MAX_TRACK_SETS)
        self._current: TrackSet | None = None
        self._tracks_end = -np.inf
        self.audio_end = -np.inf

    def add_tracks(self, tracks: TrackSet) -> None:
        if tracks.time < self._tracks_end - _STALE:
            self._upcoming.clear()  # the clock was set back, or the last stamp was wild
            self._current = None
        elif not tracks.time >= self._tracks_end:
            self._health.drop("out-of-order track sets")
            return
        self._tracks_end = tracks.time
        self._upcoming.append(tracks)

    def add_audio(self, signal: Signal) -> None:
        self.audio_end = signal.time + len(signal.samples) / RATE
        self._cut(signal.time, signal.samples)

    def pad(self, count: int) -> None:
        """End the audio with ``count`` samples of silence, and as many more as fill a block."""
        count += -(len(self._rest) + count) % BLOCK
        self._cut(self.audio_end, np.zeros((count, self._rest.shape[1]), np.float32))

    def due(self, wait: float) -> Iterator[tuple[Block, TrackSet | None]]:
        """Hand over the blocks whose tracks are known or have been awaited for ``wait`` seconds."""
        horizon = max(self._tracks_end, self.audio_end - wait) - _SAME_TIME
        while self._blocks and self._blocks[0].end < horizon:
            block = self._blocks.popleft()
            while self._upcoming and self._upcoming[0].time <= block.end + _SAME_TIME:
                self._current = self._upcoming.popleft()
            if self._current is not None and self._current.time < block.end - _STALE - _SAME_TIME:
                self._current = None
            yield block, self._current

    def _cut(self, time: float, samples: Array) -> None:
        time -= len(self._rest) / RATE
        samples = np.concatenate([self._rest, samples])
        whole = len(samples) - len(samples) % BLOCK
        for start in range(0, whole, BLOCK):
            self._blocks.append(Block(time + start / RATE, samples[start : start + BLOCK]))
        self._rest = samples[whole:]
