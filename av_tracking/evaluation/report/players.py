"""Audio players for the report: voices are embedded while that keeps it small, else linked."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

import numpy as np
import soundfile
import soxr

from av_tracking.evaluation.report.markup import Markup, tag
from av_tracking.model.geometry import Array

EMBEDDED_SECONDS = 600.0  # of all voices together, which adds about 7 MB to the page
_RATE = 16_000  # Hz, at which voices are separated
_BLOCK = 1 << 18  # samples read at once
_PEAK = 0.9  # of full scale, to which an embedded voice is brought
_MAX_GAIN = 100.0  # so that a voice that is all but silent stays so
_FRAME = 4096  # samples that libsndfile's FLAC codes together
_STEPS = 8  # to the RMS difference between samples, which keeps rounding 30 dB below a voice


class Players:
    """Makes players in turn; those asked for first have the first claim to be embedded."""

    def __init__(self) -> None:
        self._seconds_left = EMBEDDED_SECONDS
        self.linked = 0

    def player(self, wav: Path) -> Markup:
        duration = soundfile.info(bytes(wav)).duration
        if 0 < duration <= self._seconds_left:
            self._seconds_left -= duration
            return tag("audio", controls="", preload="metadata", src=_data_url(wav))
        self.linked += 1
        return tag("audio", controls="", preload="none", src=quote(wav.name))


def _data_url(wav: Path) -> str:
    """Rounded FLAC is half as large again as MP3, and takes a twentieth of the time to make.

    The file is read twice, which costs little, so that it is never in memory as a whole.
    """
    gain = _PEAK / max(np.abs(block).max(initial=_PEAK / _MAX_GAIN) for block in _blocks(wav))
    encoded, held = io.BytesIO(), np.empty(0, np.float32)
    with soundfile.SoundFile(encoded, "w", _RATE, 1, format="FLAC") as file:
        for block in _blocks(wav):
            held = np.concatenate([held, 2**15 * gain * block])
            whole, held = np.split(held, [len(held) - len(held) % _FRAME])
            file.write(_rounded(whole.reshape(-1, _FRAME)))
        file.write(np.rint(held).astype(np.int16))
    return f"data:audio/flac;base64,{base64.b64encode(encoded.getvalue()).decode()}"


def _rounded(frames: Array) -> Array:
    """16-bit samples without the low bits that each frame's sound masks, which FLAC then omits."""
    steps = 2 ** np.floor(np.log2(np.maximum(np.diff(frames).std(axis=1) / _STEPS, 1)))[:, None]
    return (np.rint(frames / steps) * steps).astype(np.int16).ravel()


def _blocks(wav: Path) -> Iterator[Array]:
    with soundfile.SoundFile(bytes(wav)) as file:
        resampler = soxr.ResampleStream(file.samplerate, _RATE, 1)
        yield from map(resampler.resample_chunk, file.blocks(_BLOCK, dtype="float32"))
    yield resampler.resample_chunk(np.empty(0, np.float32), last=True)
