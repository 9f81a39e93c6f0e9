"""Samples out of the audio messages that drivers send."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from av_tracking.model import limits
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.model.health import Health

OURS = "av_tracking/msg/Audio"
FRAME = "audio_utils_msgs/msg/AudioFrame"
PORTAUDIO = "audio_common_msgs/msg/AudioStamped"  # mgonzs13/audio_common
STAMPED_BYTES = "audio_common_msgs/msg/AudioDataStamped"  # ros-drivers/audio_common, as below
BYTES = "audio_common_msgs/msg/AudioData"
INFO = "audio_common_msgs/msg/AudioInfo"
NAOQI = "naoqi_bridge_msgs/msg/AudioBuffer"  # NAO and Pepper
TYPES = (OURS, FRAME, PORTAUDIO, NAOQI, STAMPED_BYTES, BYTES)

MP3 = "the audio is mp3, which destroys directions; run audio_capture with format:=wave"

_PORTAUDIO_FORMATS = {
    1: ("float32_data", "F32"),
    2: ("int32_data", "S32"),
    8: ("int16_data", "S16"),
    16: ("int8_data", "S8"),
    32: ("uint8_data", "U8"),
}
_LOUDEST = 1e3  # times full scale; beyond it a sample is garbage, and its square would overflow


@dataclass(frozen=True)
class SampleFormat:
    """``kind`` is s, u or f; the low ``bits`` of each ``width`` bytes count."""

    kind: str
    bits: int
    width: int
    big_endian: bool = False

    @staticmethod
    @lru_cache
    def parse(name: str) -> "SampleFormat":
        """From GStreamer's names (S16LE, S24_32LE, F32LE) or audio_utils' (signed_16, float)."""
        short = name.lower().replace("unsigned_", "u").replace("signed_", "s")
        short = {"float": "f32", "double": "f64"}.get(short, short.replace("padded_24", "24_32"))
        match = re.fullmatch(r"([su](?:8|16|24|24_32|32)|f32|f64)_?(le|be)?", short)
        if not match:
            raise InputError(f"unknown sample format {name!r}; use e.g. S16LE, S32LE or F32LE")
        sizes = [int(size) for size in match[1][1:].split("_")]
        return SampleFormat(short[0], sizes[0], sizes[-1] // 8, match[2] == "be")

    def decode(self, data: Any, channels: int) -> Array:
        """Interleaved bytes to float32 samples (count, channels) of full scale 1."""
        raw = np.frombuffer(data, np.uint8)
        if len(raw) % (self.width * channels):
            raise InputError(
                f"audio messages do not hold whole samples of {channels} channels of "
                f"{self.width} bytes; they are truncated, or their format is not what is stated"
            )
        if self.kind == "f":
            order = ">" if self.big_endian else "<"
            with np.errstate(over="ignore"):
                return raw.view(f"{order}f{self.width}").astype(np.float32).reshape(-1, channels)
        digits = raw.reshape(-1, self.width)[:, :: -1 if self.big_endian else 1]
        words = np.zeros((len(digits), 4), np.uint8)
        words[:, 4 - self.bits // 8 :] = digits[:, : self.bits // 8]
        if self.kind == "u":
            words[:, 3] ^= 0x80
        return (words.view("<i4").astype(np.float32) / np.float32(2**31)).reshape(-1, channels)


@dataclass(frozen=True)
class StreamFormat:
    rate: int
    channels: int
    samples: SampleFormat


def check_format(source: str, rate: int, channels: int) -> None:
    if not limits.MIN_SAMPLE_RATE <= rate <= limits.MAX_SAMPLE_RATE:
        raise InputError(
            f"{source} has a sample rate of {rate} Hz; "
            f"use {limits.MIN_SAMPLE_RATE} to {limits.MAX_SAMPLE_RATE} Hz"
        )
    if not 1 <= channels <= limits.MAX_CHANNELS:
        raise InputError(f"{source} has {channels} channels; use 1 to {limits.MAX_CHANNELS}")


def finite_samples(samples: Array, health: Health) -> Array:
    """The samples, with silence in place of NaN and the like."""
    good = np.abs(samples) < _LOUDEST
    if good.all():
        return samples
    health.warn(
        "audio samples that are NaN or far past full scale are silenced; "
        "check the sample format, and scale floats to -1..1"
    )
    health.drop("invalid audio samples", int((~good).sum()))
    return np.where(good, samples, np.float32(0))


def format_of_info(info: Any) -> StreamFormat:
    if info.coding_format.lower() == "mp3":
        raise InputError(MP3)
    return StreamFormat(info.sample_rate, info.channels, SampleFormat.parse(info.sample_format))


def payload(message: Any, type_name: str) -> tuple[Any, StreamFormat | None]:
    """A message's interleaved samples as a buffer, and their format if it states one."""
    if type_name == OURS:
        stated = message.sample_rate, message.channels, "F32"
        data = np.ascontiguousarray(message.data, "<f4")
    elif type_name == FRAME:
        stated = message.sampling_frequency, message.channel_count, message.format
        data = message.data
    elif type_name == NAOQI:
        places = message.channel_map if hasattr(message, "channel_map") else message.channelMap
        stated = message.frequency, len(places), "S16"
        data = np.ascontiguousarray(message.data, "<i2")
    elif type_name == PORTAUDIO:
        info = message.audio.info
        if info.format not in _PORTAUDIO_FORMATS:
            raise InputError(f"unknown audio format {info.format}; set the driver's format to 8")
        field, name = _PORTAUDIO_FORMATS[info.format]
        stated = info.rate, info.channels, name
        data = np.ascontiguousarray(getattr(message.audio.audio_data, field))
    else:
        return (message if type_name == BYTES else message.audio).data, None
    return data, StreamFormat(stated[0], stated[1], SampleFormat.parse(stated[2]))


def starts_like_mp3(data: Any) -> bool:
    """Whether the bytes open with a layer III frame header, as one PCM block in 20,000 does."""
    head = bytes(data[:3])
    return len(head) == 3 and head[0] == 0xFF and head[1] & 0xE6 == 0xE2 and 0x10 <= head[2] < 0xF0
