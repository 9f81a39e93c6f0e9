"""Samples out of audio files: those of libsndfile, headerless ones, and unfinished ones."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import soundfile

from av_tracking.messages.audio import SampleFormat, StreamFormat
from av_tracking.model.geometry import Array
from av_tracking.model.health import Health

_READ = 1024  # samples at a time; damage costs at most as many more
_UNKNOWN_LENGTH = 2**62  # samples, from which libsndfile's count means that it has none
_SAMPLE_FORMATS = {
    "PCM_S8": "S8",
    "PCM_U8": "U8",
    "PCM_16": "S16",
    "PCM_24": "S24",
    "PCM_32": "S32",
    "FLOAT": "F32",
    "DOUBLE": "F64",
}
# Containers of plain samples: the bytes of a chunk's name, of its size, and their usual order.
_CHUNKS: dict[str, tuple[int, int, str]] = {
    "WAV": (4, 4, "little"),
    "WAVEX": (4, 4, "little"),
    "RF64": (4, 4, "little"),
    "W64": (16, 8, "little"),
    "AIFF": (4, 4, "big"),
    "CAF": (4, 8, "big"),
    "AU": (4, 4, "big"),
}
_PADDING = 8  # bytes, to a multiple of which a chunk may be filled


@dataclass(frozen=True)
class OpenSound:
    """Float32 ``pieces`` (count, channels) of any lengths, the first at ``delay`` seconds.

    ``duration`` is 0 where it is not known ahead.
    """

    rate: int
    channels: int
    duration: float
    pieces: Iterator[Array]
    delay: float = 0.0


class _ForwardFile(soundfile.SoundFile):
    """soundfile seeks after each read if it can, which makes FLAC four times as slow to read."""

    def seekable(self) -> bool:
        return False


def headerless(path: Path, layout: StreamFormat, offset: int = 0) -> OpenSound:
    """The samples from byte ``offset`` to the end of the file."""
    width = layout.samples.width * layout.channels

    def pieces() -> Iterator[Array]:
        with path.open("rb") as file:
            file.seek(offset)
            while len(data := file.read(_READ * width)) >= width:
                yield layout.samples.decode(data[: len(data) // width * width], layout.channels)

    count = (path.stat().st_size - offset) // width
    return OpenSound(layout.rate, layout.channels, count / layout.rate, pieces())


def with_header(path: Path, health: Health) -> OpenSound:
    """Raises ``LibsndfileError`` for what it cannot open, and ``EOFError`` if it has no length."""
    if sound := _past_the_header(path):
        health.warn(
            f"{path} holds more than its header counts, as after a crash or past 4 GiB; "
            f"used all {sound.duration:.1f} s"
        )
        return sound
    file = _ForwardFile(os.open(path, os.O_RDONLY))  # by name, .raw would mean no header
    if file.frames >= _UNKNOWN_LENGTH:
        file.close()
        raise EOFError("Its header states no length.")
    duration = file.frames / file.samplerate
    if re.search(r"^ *(data|SSND) : \d+ \(should be", file.extra_info, re.MULTILINE):
        health.warn(f"{path} is cut off or was not closed; used the {duration:.1f} s that it holds")

    def pieces() -> Iterator[Array]:
        count = 0
        with file:
            try:
                while len(samples := file.read(_READ, "float32", always_2d=True)):
                    count += len(samples)
                    yield samples
            except soundfile.LibsndfileError:
                used = count / file.samplerate
                health.warn(f"{path} is cut off or damaged; used its first {used:.1f} s")

    return OpenSound(file.samplerate, file.channels, duration, pieces())


def _past_the_header(path: Path) -> OpenSound | None:
    """All samples, if more follow those that the header counts."""
    with (
        path.open("rb", buffering=0) as raw,
        soundfile.SoundFile(raw.fileno(), closefd=False) as file,
    ):
        if file.format not in _CHUNKS or file.subtype not in _SAMPLE_FORMATS:
            return None
        file.seek(0)
        offset = raw.tell()
        name_width, size_width, usual = _CHUNKS[file.format]
        big = usual == "big" if file.endian == "FILE" else file.endian == "BIG"
        samples = SampleFormat.parse(_SAMPLE_FORMATS[file.subtype] + ("BE" if big else "LE"))
        layout = StreamFormat(file.samplerate, file.channels, samples)
        end = offset + file.frames * file.channels * samples.width
        if _ends_or_has_chunk(raw, end, path.stat().st_size, name_width, size_width):
            return None
    return headerless(path, layout, offset)


def _ends_or_has_chunk(
    file: BinaryIO, place: int, size: int, name_width: int, size_width: int
) -> bool:
    """Whether what follows ``place`` is nothing, or metadata such as a title or a tag."""
    if size - place < _PADDING:
        return True
    file.seek(place)
    head = file.read(_PADDING + name_width + size_width)
    head = head[min(len(head) - len(head.lstrip(b"\0")), _PADDING - 1) :]
    length = head[name_width : name_width + size_width]
    fits = min(int.from_bytes(length, "little"), int.from_bytes(length, "big")) <= size - place
    return head[:3] in (b"ID3", b"TAG") or (fits and bool(re.match(rb"\w[ -~]{3}", head)))
