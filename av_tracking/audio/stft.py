"""The short-time Fourier transform of a stream, and its inverse."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from av_tracking.model.geometry import Array


def root_hann(size: int) -> Array:
    return np.sin(np.pi * np.arange(size) / size).astype(np.float32)


class Stft:
    """Frames of ``size`` samples every ``hop``, the same however the stream is cut into blocks.

    Silence is assumed before the stream, so frame ``k`` ends with sample ``(k + 1) * hop - 1``.
    """

    def __init__(self, size: int, hop: int, channels: int, window: Array | None = None) -> None:
        self.size, self.hop = size, hop
        self._window = root_hann(size) if window is None else window.astype(np.float32)
        self._pending = np.zeros((channels, size - hop), np.float32)

    def process(self, samples: Array) -> Array:
        """Samples (count, channels) to the complex64 frames (frames, bins, channels) they end."""
        channels, held = self._pending.shape
        stream = np.empty((channels, held + len(samples)), np.float32)
        stream[:, :held], stream[:, held:] = self._pending, samples.T
        count = (stream.shape[1] - self.size) // self.hop + 1
        self._pending = stream[:, count * self.hop :]
        if not count:
            return np.empty((0, self.size // 2 + 1, channels), np.complex64)
        row, step = stream.strides
        frames = as_strided(stream, (count, channels, self.size), (self.hop * step, row, step))
        return fft.rfft(frames * self._window).swapaxes(1, 2)


class InverseStft:
    """Overlap-add for one channel: what :class:`Stft` took, ``size - hop`` samples late."""

    def __init__(self, size: int, hop: int) -> None:
        self.size, self.hop = size, hop
        self._window = root_hann(size) * np.float32(2 * hop / size)
        self._tail = np.zeros(size - hop, np.float32)

    def process(self, spectra: Array) -> Array:
        """Frames (frames, bins) to ``frames * hop`` samples."""
        count = len(spectra) * self.hop
        frames = fft.irfft(spectra, self.size) * self._window
        stream = np.concatenate([self._tail, np.zeros(count, np.float32)])
        for start in range(0, self.size, self.hop):
            stream[start : start + count] += frames[:, start : start + self.hop].ravel()
        self._tail = stream[count:]
        return stream[:count]
