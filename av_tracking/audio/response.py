"""How sound from a place, or from everywhere at once, reaches an array's channels.

The localizer, the beamformer and ``doctor`` all ask this one object.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.spatial.distance import cdist

from av_tracking.audio.sofa import read_sofa
from av_tracking.audio.waves import diffuse_coherence, steering
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import SPEED_OF_SOUND, Array
from av_tracking.model.rig import AMBISONIC_PATTERNS, MicrophoneArray

FAR = 100.0  # m at which a wave is plane for any array

_NEAREST = 0.005  # m; keeps the direction of a place at the array's origin finite
_ANGLES = np.linspace(0, np.pi, 721)  # at which a sphere's response is tabulated
_SPARE_MODES = 10  # beyond ka, after which the sphere's series has converged to 1e-4


class ArrayResponse(ABC):
    """The response of ``channels`` at fixed ``frequencies`` (bins,), in the array's axes.

    ``in_phase_only`` says that every channel hears a far source equally loud.
    """

    in_phase_only = False

    def __init__(self, microphones: Array, frequencies: Array) -> None:
        self.microphones, self.frequencies = microphones, frequencies
        self.channels = len(microphones)
        self._wavenumbers = (2 * np.pi / SPEED_OF_SOUND * frequencies).astype(np.float32)

    @abstractmethod
    def steering(self, positions: Array) -> Array:
        """Steering vectors (n, channels, bins) of sources at ``positions`` (n, 3).

        They have a mean power of about 1, and no delay at the array's centre.
        """

    @abstractmethod
    def diffuse(self) -> Array:
        """The covariance (channels, channels, bins) of sound from all sides, of power about 1."""

    def rotation(self, before: Array, after: Array) -> Array:
        """The phase factor for each channel that turns one steering vector towards another."""
        turns = after * before.conj()
        return turns if self.in_phase_only else turns / (np.abs(turns) + np.float32(1e-12))


class FreeField(ArrayResponse):
    """Omnidirectional microphones in the open: a spherical wave's phases, exp(-jk (r_m - r))."""

    in_phase_only = True

    def steering(self, positions: Array) -> Array:
        centre = self.microphones.mean(axis=0, keepdims=True)
        leads = cdist(positions, centre) - cdist(positions, self.microphones)
        return steering(self._wavenumbers, leads.astype(np.float32)[..., None])

    def diffuse(self) -> Array:
        spacings = cdist(self.microphones, self.microphones)
        return diffuse_coherence(self._wavenumbers, spacings).astype(np.complex64)


class RigidSphere(ArrayResponse):
    """Microphones on a solid ball of ``radius`` about the origin, by Rayleigh's series.

    A plane wave at an angle t from a microphone gives it ``sum_n (2n + 1) b_n(ka) P_n(cos t)``,
    with ``b_n = j^(n-1) / ((ka)^2 h_n'(ka))`` and the spherical Hankel function of the second kind.
    """

    def __init__(self, microphones: Array, frequencies: Array, radius: float) -> None:
        from scipy.special import spherical_jn, spherical_yn

        super().__init__(microphones, frequencies)
        self._normals = _directions(microphones)
        ka = np.maximum(self._wavenumbers.astype(float) * radius, 0.01)
        self._orders = n = np.arange(int(ka.max()) + _SPARE_MODES)[:, None]
        slopes = spherical_jn(n, ka, derivative=True) - 1j * spherical_yn(n, ka, derivative=True)
        modes = 1j ** (n - 1) / (ka**2 * slopes)
        self._modes = modes / np.sqrt(((2 * n + 1) * np.abs(modes) ** 2).sum(axis=0))
        self._table = self._series(np.cos(_ANGLES), self._modes)

    def steering(self, positions: Array) -> Array:
        angles = np.arccos(np.clip(_directions(positions) @ self._normals.T, -1, 1))
        return self._table[np.rint(angles / _ANGLES[1]).astype(int)]

    def diffuse(self) -> Array:
        return self._series(self._normals @ self._normals.T, np.abs(self._modes) ** 2)

    def _series(self, cosines: Array, terms: Array) -> Array:
        polynomials = legvander(cosines, len(self._orders) - 1)
        return (polynomials @ ((2 * self._orders + 1) * terms)).astype(np.complex64)


class Measured(ArrayResponse):
    """The nearest of the ``directions`` (d, 3) that have ``responses`` (d, channels, bins).

    The rest of the way is made up with the free field's delays.
    """

    def __init__(
        self, microphones: Array, frequencies: Array, directions: Array, responses: Array
    ) -> None:
        super().__init__(microphones, frequencies)
        self._directions, self._free = directions, FreeField(microphones, frequencies)
        departures = responses * self._free.steering(FAR * directions).conj()
        # What all channels share, such as the measuring loudspeaker's delay, tells no direction.
        loudest = (np.abs(responses) ** 2).sum(axis=2).argmax(axis=1)
        departures *= np.exp(-1j * np.angle(departures[np.arange(len(loudest)), loudest]))[:, None]
        levels = np.sqrt(np.mean(np.abs(departures) ** 2, axis=(0, 1))) + 1e-20
        self._departures = (departures / levels).astype(np.complex64)

    def steering(self, positions: Array) -> Array:
        nearest = (positions @ self._directions.T).argmax(axis=1)
        return self._departures[nearest] * self._free.steering(FAR * _directions(positions))

    def diffuse(self) -> Array:
        """Each measured direction stands for those that are nearest to it."""
        around = _directions(np.random.default_rng(0).standard_normal((1000, 3)))
        vectors = self.steering(around).transpose(2, 1, 0)
        return (vectors @ vectors.conj().swapaxes(1, 2) / len(around)).transpose(1, 2, 0)


class Ambisonic(ArrayResponse):
    """First-order channels, whose ``patterns`` (channels, 4) weigh 1 and a direction's x, y, z."""

    def __init__(self, patterns: Array, frequencies: Array) -> None:
        super().__init__(np.zeros((len(patterns), 3)), frequencies)
        self._patterns = patterns

    def steering(self, positions: Array) -> Array:
        gains = self._patterns[:, 0] + _directions(positions) @ self._patterns[:, 1:].T
        return self._at_every_bin(gains)

    def diffuse(self) -> Array:
        return self._at_every_bin(self._patterns * [1, 1 / 3, 1 / 3, 1 / 3] @ self._patterns.T)

    def rotation(self, before: Array, after: Array) -> Array:
        """None: at one point in space, direction makes no difference of phase."""
        return np.ones_like(after)

    def _at_every_bin(self, gains: Array) -> Array:
        return np.repeat(gains.astype(np.complex64)[..., None], len(self.frequencies), axis=-1)


def response_of(
    array: MicrophoneArray, frequencies: Array, used: Array | slice = slice(None)
) -> ArrayResponse:
    """The response of the ``used`` ones among an array's microphones."""
    microphones = array.microphones[used]
    if array.ambisonics:
        patterns = AMBISONIC_PATTERNS[array.ambisonics]
        return Ambisonic(patterns[used] / patterns[0, 0], frequencies)
    if array.responses:
        directions, responses = read_sofa(array.responses, frequencies)
        if responses.shape[1] != len(array.microphones):
            raise InputError(
                f"{array}: {array.responses} has {responses.shape[1]} receivers but the rig lists "
                f"{len(array.microphones)} microphones; list one for each, in the file's order"
            )
        return Measured(microphones, frequencies, directions, responses[:, used])
    if array.head_radius:
        return RigidSphere(microphones, frequencies, array.head_radius)
    return FreeField(microphones, frequencies)


def _directions(positions: Array) -> Array:
    lengths = np.linalg.norm(positions, axis=-1, keepdims=True)
    return positions / np.maximum(lengths, _NEAREST)
