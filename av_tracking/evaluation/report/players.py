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

EMBEDDED_SECONDS = 600.0  # of all voices together, which adds at most about 4 MB to the page
_RATE = 16_000  # Hz; voices are separated at it, and MP3 lacks some rates that arrays have
_BLOCK = 1 << 18  # samples read at once
_PEAK = 0.9  # of full scale, to which an embedded voice is brought
_MAX_GAIN = 100.0  # so that a voice that is all but silent stays so


class Players:
    """Makes players in turn; those asked for first have the first claim to be embedded."""

    def __init__(self) -> None:
        # Unlike Ogg, MP3 plays in every browser. libsndfile writes it from version 1.1 on.
        self._seconds_left = EMBEDDED_SECONDS if "MP3" in soundfile.available_formats() else 0.0
        self.linked = 0

    def player(self, wav: Path) -> Markup:
        duration = soundfile.info(bytes(wav)).duration
        if 0 < duration <= self._seconds_left:
            self._seconds_left -= duration
            return tag("audio", controls="", preload="metadata", src=_data_url(wav))
        self.linked += 1
        return tag("audio", controls="", preload="none", src=quote(wav.name))


def _data_url(wav: Path) -> str:
    """The file is read twice, so that it is never in memory as a whole."""
    gain = _PEAK / max(np.abs(block).max(initial=_PEAK / _MAX_GAIN) for block in _blocks(wav))
    encoded = io.BytesIO()
    with soundfile.SoundFile(encoded, "w", _RATE, 1, format="MP3") as file:
        for block in _blocks(wav):
            file.write(gain * block)
    return f"data:audio/mpeg;base64,{base64.b64encode(encoded.getvalue()).decode()}"


def _blocks(wav: Path) -> Iterator[Array]:
    with soundfile.SoundFile(bytes(wav)) as file:
        resampler = soxr.ResampleStream(file.samplerate, _RATE, 1)
        yield from map(resampler.resample_chunk, file.blocks(_BLOCK, dtype="float32"))
    yield resampler.resample_chunk(np.empty(0, np.float32), last=True)
