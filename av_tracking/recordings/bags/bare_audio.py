"""What the data rate of audio messages that state no format says about it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from av_tracking.messages.audio import StreamFormat
from av_tracking.messages.decoder import rig_format
from av_tracking.model.errors import InputError
from av_tracking.model.rig import AudioSensor
from av_tracking.recordings.guesses import FORMAT_KEYS, InputHealth, least_channels

_RATES = (8000, 11_025, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 88_200, 96_000)
_TOLERANCE = 0.04  # relative: half the step from 44.1 to 48 kHz
_TOO_FAST = 1.3  # times the rig's data rate, which no jitter explains


def data_rate(times: Sequence[float], sizes: Sequence[int]) -> float:
    """Bytes a second. A median, so that a burst at the start or a stall does not count."""
    totals, lag = np.cumsum(sizes), max(len(times) // 4, 1)
    spans = np.subtract(times[lag:], times[:-lag])
    return float(np.median((totals[lag:] - totals[:-lag]) / np.maximum(spans, 1e-6)))


def judge(array: AudioSensor, topic: str, measured: float, health: InputHealth) -> StreamFormat:
    """The format of a stream of ``measured`` bytes a second."""
    layout = rig_format(array, least_channels(array))
    channels = measured / (layout.rate * layout.samples.width)
    rate = layout.rate * channels / layout.channels
    usual = min(_RATES, key=lambda each: abs(np.log(each / rate)))
    is_usual = abs(rate / usual - 1) < _TOLERANCE
    other = f"{layout.channels} channels at {usual if is_usual else round(rate, -2):.0f} Hz"
    if array.channel_count is None or round(channels) <= 1 < layout.channels:
        guess = replace(layout, channels=max(round(channels), 1))
        rival = f"{other} would fit too; " if is_usual and usual != layout.rate else ""
        health.guess(
            array,
            f"{topic} states no format; by its data rate it is taken as {guess.channels} channels "
            f"of {layout.samples.bits} bits at {layout.rate} Hz; {rival}to be sure, {FORMAT_KEYS}",
        )
        return guess
    if abs(rate / layout.rate - 1) > 2 * _TOLERANCE:
        finding = (
            f"{topic} states no format, and its {measured:.0f} bytes a second suggest {other}, or "
            f"{channels:.2g} at the rig's {layout.rate} Hz, of {layout.samples.bits} bits"
        )
        if rate > _TOO_FAST * layout.rate:
            raise InputError(f"{array}: {finding}; {FORMAT_KEYS}")
        health.guess(array, f"{finding}; unless messages were lost, {FORMAT_KEYS}")
    return layout
