"""Samples by their number in the stream, and the blocks that they are worked on in."""

import numpy as np
from scipy import fft

from av_tracking.model.geometry import Array

BLOCK = 512  # samples that the canceller works on at once
LEAD = 160  # samples of a response before its strongest sound; other microphones may be 3 m nearer
BINS = BLOCK + 1  # of the transforms, which span two blocks


class SampleBuffer:
    """Holds the samples numbered ``start`` to ``end``. All others read as silence."""

    def __init__(self, channels: int) -> None:
        self.start = self.end = 0
        self._data = np.zeros((channels, 0), np.float32)
        self._first = 0  # the number of the first column

    def write(self, start: int, samples: Array) -> None:
        """Put ``samples`` (channels, count) in place of what is there, unless that is forgotten."""
        samples, start = samples[:, max(self.start - start, 0) :], max(start, self.start)
        end = start + samples.shape[1]
        if end - self._first > self._data.shape[1]:
            self._data, self._first = self.read(self.start, 2 * end - self.start), self.start
        self._data[:, start - self._first : end - self._first] = samples
        self.end = max(self.end, end)

    def read(self, start: int, end: int) -> Array:
        """A copy (channels, end - start)."""
        if self.start <= start <= end <= self.end and end - self._first <= self._data.shape[1]:
            return self._data[:, start - self._first : end - self._first].copy()
        samples = np.zeros((len(self._data), end - start), np.float32)
        first, last = max(start, self.start), min(end, self.end)
        if first < last:
            held = self._data[:, first - self._first : last - self._first]
            samples[:, first - start : last - start] = held
        return samples

    def forget(self, before: int) -> None:
        self.start = max(self.start, before)
        self.end = max(self.end, self.start)


def block_spectra(*blocks: Array) -> Array:
    """The transforms (rows, BINS) of blocks (rows, BLOCK), each after a block of silence.

    Several are stacked, because one transform of all costs much less than one of each.
    """
    padded = np.zeros((sum(map(len, blocks)), 2 * BLOCK), np.float32)
    np.concatenate(blocks, out=padded[:, BLOCK:])
    return fft.rfft(padded)


def power(spectra: Array) -> Array:
    return np.square(np.abs(spectra))
