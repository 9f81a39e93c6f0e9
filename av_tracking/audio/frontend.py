"""From whatever a sound card sends to the microphones' own signals at one rate."""

from dataclasses import dataclass

import numpy as np
import soxr

from av_tracking.audio.clipping import ClippingMonitor
from av_tracking.audio.echo.clean import CleanAudio
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.model.limits import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import MicrophoneArray

RATE = 16_000  # Hz, of everything downstream

_LOUDEST = 1e5  # times full scale, past which a stage would overflow
_SEAMLESS = 0.002  # seconds by which a block may miss the end of the one before
_LONGEST_FILL = 1.0  # seconds of lost audio that are replaced by silence


@dataclass(frozen=True, eq=False)
class Signal:
    """``samples`` (count, microphones) at :data:`RATE`, the first of them at ``time``.

    ``fresh`` says that they do not follow earlier ones: the stream starts, or resumes after a gap.
    ``frame`` is the TF frame that the audio named, if any.
    """

    time: float
    samples: Array
    fresh: bool
    frame: str = ""


def microphone_signals(array: MicrophoneArray, samples: Array) -> Array:
    """The array's own channels (count, microphones) out of a stream's (count, channels)."""
    found, wanted = samples.shape[1], len(array.microphones)
    if found == 1:
        raise InputError(
            f"{array}: the audio is mono, and one microphone cannot tell directions; "
            "record the array's raw channels"
        )
    if wanted == 1:
        raise InputError(
            f"{array}: the rig lists one microphone, which cannot tell directions; "
            "list them all, or name a preset"
        )
    if array.channels is not None:
        if max(array.channels) >= found:
            raise InputError(
                f"{array}: the rig names channel {max(array.channels)} but the stream has "
                f"{found} channels, counted from 0; correct channels, or record them all"
            )
        return samples[:, array.channels]
    if found != wanted:
        example = f"set channels, e.g. {list(range(wanted))}"
        raise InputError(
            f"{array}: the stream has {found} channels but the rig lists {wanted} microphones; "
            + (example if found > wanted else "record them all, or correct microphones")
        )
    return samples


def without_spikes(samples: Array) -> Array:
    """Clips corrupt samples far over full scale, which a stage would take seconds to forget."""
    sizes = np.abs(samples)
    if sizes.max(initial=0) <= 1:
        return samples
    limit = min(max(100 * float(np.median(sizes)), 1), _LOUDEST)
    return samples.clip(-limit, limit)


class Frontend:
    """Picks an array's channels, resamples them, and bridges short gaps with silence.

    The resampler holds back up to 40 ms at 22 to 48 kHz, 80 ms at 96 kHz and 120 ms at 8 kHz,
    which does not affect stamps.
    """

    def __init__(self, array: MicrophoneArray, health: Health) -> None:
        self._array, self._health = array, health
        self._clipping = ClippingMonitor(array, health)
        self._rate, self._frame = 0, ""
        self._resampler: soxr.ResampleStream | None = None
        self._end = -np.inf  # of the input so far
        self._start = 0.0  # of the output's seamless run
        self._taken = self._count = 0  # samples of input and of output in that run

    def process(self, block: AudioBlock) -> Signal:
        if not MIN_SAMPLE_RATE <= block.rate <= MAX_SAMPLE_RATE:
            raise InputError(
                f"{self._array}: a sample rate of {block.rate} Hz is not supported; "
                f"use {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} Hz"
            )
        samples = np.asarray(microphone_signals(self._array, block.samples), np.float32)
        if not isinstance(block, CleanAudio):  # which the echo canceller has checked
            self._clipping.update(samples, block.rate)
        gap = block.time - self._end
        if gap > _SEAMLESS and self._rate:
            self._health.drop("audio gaps")
        if block.rate != self._rate or abs(gap) > _LONGEST_FILL:
            self._restart(block)
        elif gap > _SEAMLESS:
            samples = np.pad(samples, ((round(gap * block.rate), 0), (0, 0)))
        elif gap < -_SEAMLESS:
            self._health.drop("repeated audio blocks")
            samples = samples[round(-gap * block.rate) :]
        else:
            # Follow the stamps, which track the sound card's drift.
            self._start = block.time - self._taken / block.rate
        self._taken += len(samples)
        self._end, self._frame = max(self._end, block.end), block.frame
        return self._signal(samples)

    def flush(self) -> Signal:
        """What the resampler still holds."""
        self._rate = 0
        signal = self._signal(np.empty((0, len(self._array.microphones)), np.float32), last=True)
        self._resampler = None
        return signal

    def _restart(self, block: AudioBlock) -> None:
        self._rate, self._start, self._end = block.rate, block.time, block.time
        self._taken = self._count = 0
        channels = len(self._array.microphones)
        self._resampler = (
            None if block.rate == RATE else soxr.ResampleStream(block.rate, RATE, channels)
        )

    def _signal(self, samples: Array, last: bool = False) -> Signal:
        if self._resampler is not None:
            samples = self._resampler.resample_chunk(np.ascontiguousarray(samples), last=last)
        signal = Signal(self._start + self._count / RATE, samples, self._count == 0, self._frame)
        self._count += len(samples)
        return signal
