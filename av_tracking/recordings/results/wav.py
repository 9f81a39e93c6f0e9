"""Mono 16-bit WAV files whose silence is a hole, which takes no room on disk.

libsndfile writes every zero, and states a file's length only when it is closed.
"""

import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np

from av_tracking.model.geometry import Array

_HEADER = 80  # bytes
_FULL_SCALE = 2**15
_IN_DS64 = 2**32 - 1  # stands for a size that 32 bits cannot hold


class SparseWav:
    """A file of ``length`` samples that can be played after every call, and is never left open."""

    def __init__(self, path: Path, rate: int) -> None:
        self.path, self.rate, self.length = path, rate, 0
        path.write_bytes(self._header())

    def write(self, position: int, samples: Array) -> None:
        words = np.clip(np.rint(samples * _FULL_SCALE), -_FULL_SCALE, _FULL_SCALE - 1)
        with self.path.open("r+b") as file:
            file.seek(_HEADER + 2 * position)
            file.write(words.astype("<i2").tobytes())
            file.flush()
            self._state(file, max(self.length, position + len(samples)))

    def read(self, position: int, count: int) -> Array:
        """Exactly ``count`` samples, with silence past the end."""
        words = np.fromfile(self.path, "<i2", count, offset=_HEADER + 2 * position)
        return np.pad(words, (0, count - len(words))) / np.float32(_FULL_SCALE)

    def resize(self, length: int) -> None:
        with self.path.open("r+b") as file:
            file.truncate(_HEADER + 2 * length)
            self._state(file, length)

    def _state(self, file: BinaryIO, length: int) -> None:
        self.length = length
        file.seek(0)
        file.write(self._header())

    def _header(self) -> bytes:
        """As in EBU Tech 3306, a JUNK chunk keeps the place of RF64's sizes until 4 GiB."""
        data = 2 * self.length
        whole = _HEADER - 8 + data
        large = whole >= _IN_DS64
        return b"".join(
            [
                struct.pack("<4sI4s", b"RF64" if large else b"RIFF", min(whole, _IN_DS64), b"WAVE"),
                struct.pack("<4sI", b"ds64" if large else b"JUNK", 28),
                struct.pack("<QQQI", whole, data, self.length, 0) if large else bytes(28),
                struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, self.rate, 2 * self.rate, 2, 16),
                struct.pack("<4sI", b"data", _IN_DS64 if large else data),
            ]
        )
