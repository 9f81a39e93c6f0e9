"""What only FFmpeg can tell of a container. It comes with PyAV, which is optional."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.recordings.files.sounds import OpenSound

INSTALL = "pip install av"
_GAPS = (0.05, 60.0)  # seconds of a step in the stamps that is lost sound, not rounding or damage


def available() -> bool:
    return find_spec("av") is not None


def sound_tracks(path: Path, health: Health) -> list[OpenSound]:
    """Each of the file's sound tracks, timed from its first picture."""
    import av

    try:
        with _open(path) as container:
            pictures = _start(container.streams.video[0]) if container.streams.video else None
            return [
                OpenSound(
                    stream.codec_context.sample_rate,
                    len(stream.codec_context.layout.channels),
                    (container.duration or 0) / av.time_base,
                    _pieces(path, stream.index, health),
                    0.0 if pictures is None else _start(stream) - pictures,
                )
                for stream in container.streams.audio
                if stream.codec_context
            ]
    except av.FFmpegError as error:
        raise InputError(f"{path}: {error.strerror}; give a WAV or FLAC file, or a video") from None


def last_time(path: Path) -> float:
    """The seconds that the file's longest stream really holds."""
    import av

    last = 0.0
    with suppress(av.FFmpegError), _open(path) as container:
        start = (container.start_time or 0) / av.time_base
        for packet in container.demux():
            if packet.pts is not None:
                last = max(last, float(packet.pts * packet.time_base) - start)
    return last


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    """As one local file: FFmpeg would take some names, and a playlist's lines, for addresses."""
    import av

    options = {"protocol_whitelist": "file"}
    with av.open(f"file:{path}", options=options, metadata_errors="replace") as container:
        yield container


def _start(stream: Any) -> float:
    return float((stream.start_time or 0) * stream.time_base)


def _pieces(path: Path, index: int, health: Health) -> Iterator[Array]:
    import av

    count, origin = 0, None
    with _open(path) as container:
        stream = container.streams[index]
        rate, codec = stream.codec_context.sample_rate, stream.codec_context.codec
        if codec.lossy and not codec.lossless:
            health.warn(
                f"{path} has lossy sound ({codec.name}), which blurs directions; prefer PCM"
            )
        # Only the samples' type changes, so that the channels keep their order.
        floats = av.AudioResampler(format="flt")
        try:
            for frame in (
                each for got in container.decode(stream) for each in floats.resample(got)
            ):
                samples: Array = frame.to_ndarray().reshape(frame.samples, -1)
                if frame.time is not None:
                    origin = frame.time if origin is None else origin
                    if _GAPS[0] < (gap := frame.time - origin - count / rate) < _GAPS[1]:
                        health.drop("audio gaps")
                        samples = np.pad(samples, ((round(gap * rate), 0), (0, 0)))
                count += len(samples)
                yield samples
        except (av.FFmpegError, ValueError):  # the latter if the format changes on the way
            health.warn(f"{path} is cut off or damaged; used its first {count / rate:.1f} s")
