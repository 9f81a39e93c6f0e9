"""A sound card as a source of audio blocks, through PortAudio."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, Full, Queue
from threading import Thread
from typing import Any

import numpy as np

from av_tracking.messages.stamps import SampleClock
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import MicrophoneArray

BLOCK = 0.032  # seconds
BACKLOG = 2.0  # seconds of blocks that may wait for a slow reader
STALL = 2.0  # seconds without a block after which the device counts as lost
UPMIX = 1.0  # seconds of sound in which channels are copies or empty, before that is reported
CARDS = Path("/proc/asound")

_open_streams: set[Any] = set()  # of every Device


class Device:
    """The input device whose name contains ``name``, or the default one, opened for ``array``.

    Blocks are timed by their sample count, which ``clock`` corrects for the card's drift and for
    lost samples. ``on_block`` is called from PortAudio's thread when one is ready.
    """

    def __init__(
        self,
        array: MicrophoneArray,
        name: str = "",
        clock: Callable[[], float] = time.time,
        on_block: Callable[[], None] = lambda: None,
    ) -> None:
        self.health = Health()
        self._array, self._name, self._clock, self._on_block = array, name, clock, on_block
        self._portaudio = _import_sounddevice()
        self._blocks: Queue[AudioBlock] = Queue(round(BACKLOG / BLOCK))
        self._stream: Any = None
        self._rate = 0
        self._sample_clock = SampleClock()
        self._opened, self._upmixed = "", 0.0
        self._last_heard = 0.0

    def __enter__(self) -> "Device":
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def read(self, timeout: float = STALL) -> list[AudioBlock]:
        """The blocks that have arrived, after waiting up to ``timeout`` seconds for the first.

        Raises ``InputError`` if the device is absent or lost. The next call tries it again.
        """
        self.open()
        blocks = []
        with suppress(Empty):
            blocks.append(self._blocks.get(timeout=timeout))
            blocks += [self._blocks.get_nowait() for _ in range(self._blocks.qsize())]
        if not blocks and time.monotonic() - self._last_heard >= STALL:
            self.close()
            self.health.drop("connections")
            raise InputError(f"{self._array}: the audio device stopped; check its cable and power")
        for block in blocks:
            self._check_channels(block)
        return blocks

    def open(self) -> None:
        if self._stream is not None:
            return
        channels = self._channel_count()
        device = self._find(channels)
        self._rate = self._array.sample_rate or round(device["default_samplerate"])
        self._sample_clock, self._opened = SampleClock(), device["name"]
        try:
            self._stream = self._portaudio.InputStream(
                device=device["index"],
                channels=channels,
                samplerate=self._rate,
                blocksize=round(BLOCK * self._rate),
                dtype="float32",
                callback=self._receive,
            )
            _open_streams.add(self._stream)
            self._stream.start()
        except self._portaudio.PortAudioError as error:
            self.close()
            raise InputError(
                f"{self._array}: cannot open {device['name']!r} with {channels} channels at "
                f"{self._rate} Hz ({error.args[0]}); check sample_rate and channel_count in the "
                "rig, and that no other program holds the device"
            ) from None
        self._last_heard = time.monotonic()

    def close(self) -> None:
        """PortAudio waits for ever on a driver that hangs, so that wait gets its own thread."""

        def release(stream: Any) -> None:
            stream.close(ignore_errors=True)
            _open_streams.remove(stream)

        if self._stream is not None:
            closing = Thread(target=release, args=[self._stream], daemon=True)
            self._stream = None
            closing.start()
            closing.join(STALL / 2)

    def _channel_count(self) -> int:
        array = self._array
        last = max(array.channels) if array.channels else len(array.microphones) - 1
        return array.channel_count or last + 1

    def _find(self, channels: int) -> dict[str, Any]:
        if not _open_streams:
            # PortAudio lists devices only when it starts, and restarting it ends every stream.
            self._portaudio._terminate()
            self._portaudio._initialize()
        inputs = [each for each in self._portaudio.query_devices() if each["max_input_channels"]]
        if self._name:
            found = [each for each in inputs if self._name.lower() in each["name"].lower()]
        else:
            found = [each for each in inputs if each["index"] == self._portaudio.default.device[0]]
        if not found and (holder := _holder(self._name)):
            raise InputError(
                f"{self._array}: the audio input {self._name or 'default'!r} is busy; "
                f"stop {holder}, which holds it and may be PulseAudio or PipeWire"
            )
        if not found:
            wanted = f"audio input named {self._name!r}" if self._name else "default audio input"
            names = ", ".join(repr(each["name"]) for each in inputs)
            others = f", or use one of: {names}" if names else ""
            raise InputError(f"{self._array}: no {wanted}; plug it in{others}")
        device = min(
            found, key=lambda each: (each["max_input_channels"] < channels, len(each["name"]))
        )
        if device["max_input_channels"] < channels:
            raise InputError(
                f"{self._array}: {device['name']!r} has {device['max_input_channels']} channels "
                f"but the rig needs {channels}; check its firmware, or name another device"
            )
        return dict(device)

    def _receive(self, samples: Array, count: int, _timing: object, status: Any) -> None:
        self._last_heard = time.monotonic()
        if status.input_overflow:
            self.health.drop("overruns")
            self._sample_clock = SampleClock()
        duration = count / self._rate
        start = self._sample_clock.time(self._clock() - duration, duration, ordered=True)
        assert start is not None
        array, finite = self._array, np.nan_to_num(samples, posinf=0.0, neginf=0.0)
        try:
            self._blocks.put_nowait(
                AudioBlock(array.name, start, self._rate, finite, frame=array.frame_id)
            )
        except Full:
            self.health.drop("overruns")
        self._on_block()

    def _check_channels(self, block: AudioBlock) -> None:
        """A sound server opens any source with any number of channels, and makes up the rest."""
        array = self._array
        used = block.samples[:, list(array.channels or range(len(array.microphones)))].T
        real = len({channel.tobytes() for channel in used if channel.any()})
        if real:
            made_up = real < len(used) and not array.ambisonics
            self._upmixed = self._upmixed + block.end - block.time if made_up else 0.0
        if self._upmixed > UPMIX:
            self._upmixed = 0.0
            self.health.warn(
                f"{array}: some channels of {self._opened!r} are copies or empty, as when "
                "PulseAudio or PipeWire pads a stereo source; name the card itself as the device"
            )


def _holder(name: str) -> str:
    """The process that records from a card of this name, or an empty string.

    PortAudio does not list a card that is in use.
    """
    with suppress(OSError):
        listed = re.findall(r"^ *(\d+) (\[.*\n.*)", (CARDS / "cards").read_text(), re.MULTILINE)
        for number, description in listed:
            if name.lower() in f"{description} (hw:{number},0)".lower():
                for status in CARDS.glob(f"card{number}/pcm*c/sub*/status"):
                    if owner := re.search(r"owner_pid *: *(\d+)", status.read_text()):
                        return f"process {owner[1]}"
    return ""


def _import_sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise InputError("recording needs sounddevice; run: pip install sounddevice") from None
    except OSError:
        raise InputError("recording needs PortAudio; run: apt install libportaudio2") from None
    return sounddevice
