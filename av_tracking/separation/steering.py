"""How sound from a place, or from everywhere at once, reaches an array's channels.

Throughout this package the frequency bin is an array's last axis.
"""

import math
from dataclasses import dataclass

import numpy as np

from av_tracking.audio.waves import bin_wavenumbers, diffuse_coherence, steering
from av_tracking.model.geometry import Array
from av_tracking.model.rig import AMBISONIC_PATTERNS

FRAME = 1024  # samples; 64 ms holds a room's strongest reflections
HOP = 256  # samples
BINS = FRAME // 2 + 1
SPEECH_BAND = slice(8, 224)  # bins, 125 to 3500 Hz

_WAVENUMBERS = bin_wavenumbers(FRAME)
_NEAREST = 0.05  # metres; keeps the direction of a track at the array's origin finite


@dataclass(frozen=True, eq=False)
class Target:
    """A track in the array's own axes: ``position`` (3,) is in metres."""

    label: int
    position: Array
    speaking: bool

    @property
    def direction(self) -> Array:
        return _direction(self.position)


class Response:
    """The free-field response of omnidirectional ``microphones`` (m, 3), relative to the first."""

    def __init__(self, microphones: Array) -> None:
        self._microphones = microphones
        self.channels = len(microphones)

    def steering(self, position: Array) -> Array:
        """A spherical wave's phases, d_m = exp(-jk (r_m - r_1)), as (channels, bins)."""
        ranges = np.linalg.norm(position - self._microphones, axis=1)
        return steering(_WAVENUMBERS, (ranges[0] - ranges).astype(np.float32)[:, None])

    def shift(self, before: Array, after: Array) -> Array:
        """The phase factor for each channel that turns one steering vector towards another."""
        return after * before.conj()

    def trims(self, powers: Array) -> Array:
        """Factors that even out the microphones' gains, given the ``powers`` that they hear."""
        return powers**-0.5

    def diffuse(self) -> Array:
        """The coherence (channels, channels, bins) of an isotropic field."""
        spacings = np.linalg.norm(self._microphones[:, None] - self._microphones, axis=-1)
        return diffuse_coherence(_WAVENUMBERS, spacings)


class AmbisonicResponse(Response):
    """The response of the first-order ``channels`` of a ``convention``, ambix or fuma."""

    def __init__(self, convention: str, channels: Array) -> None:
        patterns = AMBISONIC_PATTERNS[convention]
        self._patterns = patterns[channels] / patterns[0, 0]
        self.channels = len(channels)

    def steering(self, position: Array) -> Array:
        gains = self._patterns @ [1, *_direction(position)]
        return np.repeat(gains.astype(np.complex64)[:, None], BINS, axis=1)

    def shift(self, before: Array, after: Array) -> Array:
        """None: at one point in space, direction makes no difference of phase."""
        return np.ones_like(after)

    def trims(self, powers: Array) -> Array:
        """None: these channels' powers differ by direction."""
        return np.ones_like(powers)

    def diffuse(self) -> Array:
        coherence = self._patterns * [1, 1 / 3, 1 / 3, 1 / 3] @ self._patterns.T
        return np.repeat(coherence.astype(np.float32)[..., None], BINS, axis=2)


def _direction(position: Array) -> Array:
    return position / max(math.hypot(*position), _NEAREST)
