"""A sound card as a source of audio blocks, through PortAudio."""

import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, Full, Queue
from threading import Thread
from typing import Any

import numpy as np

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import MicrophoneArray

BLOCK = 0.032  # seconds
BACKLOG = 2.0  # seconds of blocks that may wait for a slow reader
STALL = 2.0  # seconds without a block after which the device counts as lost
MAX_DRIFT = 5e-4  # how fast stamps lean towards the clock; sound cards are off by up to 1e-4
CLOCK_STEP = 1.0  # seconds of disagreement which mean that the clock was set

_open_streams: set[Any] = set()  # of every Device


class Device:
    """The input device whose name contains ``name``, or the default one, opened for ``array``.

    Blocks are timed by their sample count, leaning slowly towards ``clock`` so that the card's
    drift does not add up. ``on_block`` is called from PortAudio's thread when one is ready.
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
        self._next_time: float | None = None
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
        return blocks

    def open(self) -> None:
        if self._stream is not None:
            return
        channels = self._channel_count()
        device = self._find(channels)
        self._rate = self._array.sample_rate or round(device["default_samplerate"])
        self._next_time = None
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
        if not found:
            wanted = f"audio input named {self._name!r}" if self._name else "default audio input"
            names = ", ".join(repr(each["name"]) for each in inputs) or "(none is free)"
            raise InputError(f"{self._array}: no {wanted}; plug it in, or use one of: {names}")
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
            self._next_time = None
        start = self._start_time(count / self._rate)
        array, finite = self._array, np.nan_to_num(samples, posinf=0.0, neginf=0.0)
        try:
            self._blocks.put_nowait(
                AudioBlock(array.name, start, self._rate, finite, frame=array.frame_id)
            )
        except Full:
            self.health.drop("overruns")
        self._on_block()

    def _start_time(self, duration: float) -> float:
        start = self._clock() - duration
        if self._next_time is not None and abs(start - self._next_time) < CLOCK_STEP:
            lean = MAX_DRIFT * duration
            start = min(max(start, self._next_time - lean), self._next_time + lean)
        self._next_time = start + duration
        return start


def _import_sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise InputError("recording needs sounddevice; run: pip install sounddevice") from None
    except OSError:
        raise InputError("recording needs PortAudio; run: apt install libportaudio2") from None
    return sounddevice
