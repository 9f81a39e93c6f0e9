"""What the robot plays, laid on the microphones' timeline."""

from collections import deque

import numpy as np
import soxr

from av_tracking.audio.echo.buffer import SampleBuffer
from av_tracking.audio.frontend import RATE
from av_tracking.model.geometry import Array
from av_tracking.model.readings import AudioBlock

REACH = 16  # samples on each side of a fractional delay, which is then flat to 7 kHz
SILENCE = 3e-4  # of full scale, -70 dB; a reference whose peaks are below it plays nothing
WAIT = round(0.1 * RATE)  # samples for which microphones wait for a reference that is flowing
_LONGEST_WAIT = RATE // 2  # the same, if it comes in long blocks that have already been played
_SEAMLESS = 0.05  # seconds by which a block may miss the end of the one before
_LONG_SILENCE = 5 * RATE  # samples in which an unwatched drift may have moved the echo
_FRACTIONS = 1024  # of a sample, to which a delay is rounded; the error is -62 dB at 4 kHz
_LAGS = np.arange(1 - REACH, REACH + 1) - np.arange(_FRACTIONS)[:, None] / _FRACTIONS
_TAPS = (np.sinc(_LAGS) * np.cos(np.pi / 2 * _LAGS / REACH) ** 2).astype(np.float32)


class Reference:
    """The mid and side signals at :data:`RATE`, numbered like the microphones' samples."""

    def __init__(self) -> None:
        self.samples = SampleBuffer(2)
        self._resumed: deque[int] = deque()  # the first sound after each break or long silence
        self._last_sound = -np.inf
        self._sounds: deque[list[int]] = deque()  # the start and end of what is not silence
        self._stereo = False
        self._rate = 0
        self._resampler: soxr.ResampleStream | None = None
        self._taken = 0.0  # where the stream's input ends, ahead of a resampler's output
        self._next = 0
        self._heard = 0  # where the microphones' samples end
        self._wait: float = WAIT

    def add(self, block: AudioBlock, start: float) -> None:
        """Take a loudspeaker's block, whose stamp is at the sample numbered ``start``."""
        if block.rate != self._rate or abs(start - self._taken) > _SEAMLESS * RATE:
            self.finish()
            self._rate, self._taken, self._next = block.rate, start, round(start)
            self._resampler = soxr.ResampleStream(block.rate, RATE, 2)
            self._last_sound = -np.inf
        assert self._resampler is not None
        length = len(block.samples) * RATE / block.rate
        self._taken += length
        # A sound card's monitor sends each block after playing it, so the next is as far behind.
        is_late = start + length / 2 < self._heard
        self._wait = min(max(1.5 * length, WAIT), _LONGEST_WAIT) if is_late else WAIT
        both = mid_and_side(block.samples)
        self._append(both if block.rate == RATE else self._resampler.resample_chunk(both))

    def write(self, start: int, both: Array) -> None:
        """Take mid and side (count, 2) that are already on the microphones' clock."""
        self.samples.write(start, both.T)
        self._stereo = self._stereo or bool(both[:, 1].any())
        if len(loud := np.flatnonzero(np.abs(both) > SILENCE) // 2):
            first, last = start + int(loud[0]), start + int(loud[-1]) + 1
            if first - self._last_sound > _LONG_SILENCE:
                self._resumed.append(first)
            self._last_sound = last
            if self._sounds and first - self._sounds[-1][1] < WAIT:
                self._sounds[-1][1] = max(self._sounds[-1][1], last)
            else:
                self._sounds.append([first, last])

    def sounds(self, start: int, end: int) -> bool:
        return any(first < end and start < last for first, last in self._sounds)

    def resumed(self, before: int) -> bool:
        """Whether it has begun again since the last call, perhaps with another delay."""
        count = len(self._resumed)
        while self._resumed and self._resumed[0] < before:
            self._resumed.popleft()
        return len(self._resumed) < count

    def complete(self, heard: int) -> int:
        """Up to where no more is to come, now that the microphones have reached ``heard``."""
        self._heard = heard
        if not self._rate:
            return heard
        if heard - self._taken > self._wait:
            self.finish()
            return heard
        return min(self._next, heard)

    def read(self, start: float, count: int) -> tuple[Array, Array | None]:
        """Mid and any side (count,) from a ``start`` that may lie between two samples."""
        whole, fraction = divmod(round(start * _FRACTIONS), _FRACTIONS)
        mid, side = self.samples.read(whole + 1 - REACH, whole + count + REACH)
        taps = _TAPS[fraction]
        return np.correlate(mid, taps), np.correlate(side, taps) if self._stereo else None

    def finish(self) -> None:
        """Take what the resampler still holds, because the stream has ended or broken off."""
        if self._resampler is not None and self._rate != RATE:
            self._append(self._resampler.resample_chunk(np.empty((0, 2), np.float32), last=True))
        self._rate, self._resampler = 0, None

    def forget(self, before: int) -> None:
        self.samples.forget(before)
        while self._sounds and self._sounds[0][1] < before:
            self._sounds.popleft()

    def _append(self, both: Array) -> None:
        self.write(self._next, both)
        self._next += len(both)


def mid_and_side(samples: Array) -> Array:
    """The mean of (count, channels), and half the difference of the first two, as (count, 2)."""
    both = np.zeros((len(samples), 2), np.float32)
    if samples.shape[1] == 1:
        both[:, :1] = samples
    else:
        both[:, 0] = samples.mean(axis=1)
        both[:, 1] = (samples[:, 0] - samples[:, 1]) / 2
    return both
