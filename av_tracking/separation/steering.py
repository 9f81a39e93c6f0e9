"""The separators' frames, and whom they are steered at.

Throughout this package the frequency bin is an array's last axis.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.audio.response import ArrayResponse
from av_tracking.model.geometry import Array

FRAME = 1024  # samples; 64 ms holds a room's strongest reflections
HOP = 512  # samples
BINS = FRAME // 2 + 1
FREQUENCIES = np.fft.rfftfreq(FRAME, 1 / RATE)
SPEECH_BAND = slice(8, 224)  # bins, 125 to 3500 Hz

_NEAREST = 0.05  # metres; keeps the direction of a track at the array's origin finite


@dataclass(frozen=True, eq=False)
class Target:
    """A track in the array's own axes: ``position`` (3,) is in metres."""

    label: int
    position: Array
    speaking: bool

    @property
    def direction(self) -> Array:
        return self.position / max(math.hypot(*self.position), _NEAREST)


def steering_vectors(response: ArrayResponse, talkers: Sequence[Target]) -> Array:
    """Vectors (talkers, channels, bins) that are real at the first channel."""
    vectors = response.steering(np.array([talker.position for talker in talkers]))
    first = vectors[:, :1]
    return vectors * (first.conj() / (np.abs(first) + np.float32(1e-12)))
