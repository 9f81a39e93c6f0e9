"""How one source reaches one array.

The direct sound is delayed sample by sample, so that motion changes it smoothly, Doppler and all.
Early reflections are mirror images (Allen and Berkley), and the rest is Gaussian noise with the
room's decay and a diffuse field's coherence. Those two are renewed every block and cross-faded.
In 100 random rooms with an RT60 of 0.2 to 0.8 s, the measured T30 was 0.97 to 1.07 times that.

Left out are the shadows of bodies and housings, mismatch between microphones, absorption that
varies by wall or frequency, and the late sound's coherence between arrays.
"""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import fftconvolve

from av_tracking.model.geometry import SPEED_OF_SOUND, Array, Pose
from av_tracking.model.rig import AMBISONIC_PATTERNS, MicrophoneArray
from av_tracking.simulation import directivity, head
from av_tracking.simulation.room import Room
from av_tracking.simulation.scene import RATE

BLOCK = 2048  # samples rendered at once
STRIDE = 32  # samples between exact delays; in 2 ms a walker's path is straight to a micrometre
HALF_WIDTH = 16  # samples on each side of a fractional delay, which is then flat to 7 kHz
AHEAD = HALF_WIDTH + head.REACH + directivity.REACH  # samples that all the filters look ahead
PHASES = 2048  # fractions of a sample
BANDS = 256  # in which a diffuse field's coherence is taken as constant
NEAREST = 0.05  # m; no source is louder than at this distance
DECORRELATION = 0.15  # m of motion after which a room's response to speech is a new one
SAMPLES_PER_METRE = RATE / SPEED_OF_SOUND

_OFFSETS = np.arange(1 - HALF_WIDTH, HALF_WIDTH + 1)


def _delay_filters() -> Array:
    """Kaiser-windowed sincs (PHASES, taps): an impulse between two samples, at ``_OFFSETS``."""
    lags = _OFFSETS - np.arange(PHASES)[:, None] / PHASES
    window = np.i0(6 * np.sqrt(1 - (lags / HALF_WIDTH) ** 2)) / np.i0(6)
    return (np.sinc(lags) * window).astype(np.float32)


_FILTERS = _delay_filters()


def _split(positions: Array) -> tuple[Array, Array]:
    """Whole samples (...) and filters (..., taps) for fractional ``positions`` (...)."""
    whole, phase = np.divmod(np.rint(positions * PHASES).astype(np.intp), PHASES)
    return whole, _FILTERS.take(phase, axis=0)


class Capsules:
    """An array's microphones: omnidirectional, on a ``head``, or first-order ambisonics."""

    def __init__(self, array: MicrophoneArray) -> None:
        self.positions = array.microphones
        omnidirectional = np.tile([1.0, 0, 0, 0], (len(self.positions), 1))
        self._patterns = AMBISONIC_PATTERNS.get(array.ambisonics, omnidirectional)
        self.head = head.Head(array.head_radius, self.positions) if array.head_radius else None

    def __len__(self) -> int:
        return len(self.positions)

    def hear(self, sources: Array) -> tuple[Array, Array]:
        """Delays in samples and gains, both (n, channels), from (n, 3) in the array's axes.

        A head has one channel here, for its centre, and its filters do the rest.
        """
        if self.head:
            distances = np.linalg.norm(sources, axis=1, keepdims=True)
            return distances * SAMPLES_PER_METRE, 1 / np.maximum(distances, NEAREST)
        offsets = sources[:, None] - self.positions
        distances = np.sqrt(np.einsum("ncd,ncd->nc", offsets, offsets))
        clear = np.maximum(distances, NEAREST)
        facing = np.einsum("ncd,cd->nc", offsets, self._patterns[:, 1:]) / clear
        return distances * SAMPLES_PER_METRE, (self._patterns[:, 0] + facing) / clear

    def response(self, sources: Array, strengths: Array, length: int) -> Array:
        """Samples (channels, length) from a click of ``strengths`` (n,) at each of ``sources``."""
        delays, gains = self.hear(sources)
        whole, filters = _split(delays)
        weights, first = filters * (gains * strengths[:, None])[..., None], _OFFSETS[0]
        if self.head:
            weights = fftconvolve(weights, self.head.filters(sources), axes=-1)
            first -= head.REACH
        taps = (whole[..., None] + first + np.arange(weights.shape[-1])).clip(0, length - 1)
        taps = taps + length * np.arange(len(self))[:, None]
        return np.bincount(taps.ravel(), weights.ravel(), len(self) * length).reshape(len(self), -1)

    def white(self, length: int, random: np.random.Generator) -> Array:
        """Independent spectra (BANDS, channels, bins) for ``length`` samples of unit variance."""
        bins = fft.next_fast_len(-(-length // (2 * BANDS)), real=True)
        parts = random.standard_normal((BANDS, len(self), 2 * bins), np.float32)
        return parts.view(np.complex64) * np.float32(np.sqrt(BANDS * bins))

    def diffuse(self, white: Array, length: int) -> Array:
        """Spectra from :meth:`white` as samples (channels, length) of a diffuse field."""
        mixed = (self._mixing @ white.view(np.float32)).view(np.complex64)
        spectra = mixed.transpose(1, 0, 2).reshape(len(self), -1)
        return fft.irfft(spectra, 2 * spectra.shape[1])[:, :length]

    @cached_property
    def _mixing(self) -> Array:
        """Square roots (BANDS, channels, channels) of a diffuse field's covariance."""
        frequencies = (np.arange(BANDS) + 0.5) / BANDS * RATE / 2
        spacing = np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)
        coherence = np.sinc(2 * frequencies[:, None, None] * spacing / SPEED_OF_SOUND)
        if self.head:
            coherence = self.head.diffuse_covariance(frequencies)
        overlap = (self._patterns * [1, 1 / 3, 1 / 3, 1 / 3]) @ self._patterns.T
        values, vectors = np.linalg.eigh(coherence * overlap)
        roots = vectors * np.sqrt(values.clip(0))[:, None] @ vectors.transpose(0, 2, 1)
        return np.asarray(roots, np.float32)


def direct_sound(dry: Array, places: Array, capsules: Capsules) -> Array:
    """One block (channels, BLOCK) of the sound that comes straight from the source.

    ``dry`` ends ``AHEAD`` samples after the block. ``places`` (BLOCK / STRIDE + 1, 3) are,
    in the array's axes, where the source sent what arrives at every ``STRIDE``-th sample.
    """
    delays, gains = (_between(values.T) for values in capsules.hear(places))
    positions = len(dry) - AHEAD - BLOCK + np.arange(BLOCK) - delays
    if not capsules.head:
        return gains * _resampled(dry, positions)
    wider = np.pad(positions, [(0, 0), (head.REACH, head.REACH)], "reflect", reflect_type="odd")
    windows = sliding_window_view(_resampled(dry, wider)[0], 2 * head.REACH + 1)[:, ::-1]
    strides, filters = windows.reshape(len(places) - 1, STRIDE, -1), capsules.head.filters(places)
    before, after = (strides @ each.swapaxes(1, 2) for each in (filters[:-1], filters[1:]))
    heard = before + (after - before) * (np.arange(STRIDE)[:, None] / STRIDE)
    return gains * heard.reshape(BLOCK, -1).T


def faced_sound(dry: Array, places: Array, capsules: Capsules, turned: Array) -> Array:
    """The same from a talker who is ``turned`` away by 0 to 1 at each of ``places``."""
    missing = direct_sound(directivity.shadow(dry), places, capsules)
    return direct_sound(dry, places, capsules) - _between(turned[None]) * missing


def _resampled(dry: Array, positions: Array) -> Array:
    whole, filters = _split(positions)
    windows = sliding_window_view(dry, len(_OFFSETS))[whole + _OFFSETS[0]]
    return np.einsum("cnt,cnt->cn", windows, filters)


def _between(values: Array) -> Array:
    steps = np.diff(values)[..., None] * (np.arange(STRIDE) / STRIDE)
    return (values[..., :-1, None] + steps).reshape(len(values), BLOCK)


class Convolver:
    """Overlap-add of blocks through responses of ``length`` samples, which may change."""

    def __init__(self, channels: int, length: int) -> None:
        self.size = fft.next_fast_len(BLOCK + length, real=True)
        self._pending = np.zeros((channels, self.size), np.float32)

    def spectrum(self, samples: Array) -> Array:
        return fft.rfft(samples.astype(np.float32), self.size)

    def advance(self, spectra: Array | None) -> Array:
        """Add a filtered block (channels, bins), or silence; return the block that is complete."""
        if spectra is not None:
            self._pending += fft.irfft(spectra, self.size)
        done, rest = np.split(self._pending, [BLOCK], axis=1)
        self._pending = np.concatenate([rest, np.zeros_like(done)], axis=1)
        return done


class Reverberation:
    """Everything but the direct sound at one array, from a source that may face a ``target``."""

    def __init__(
        self,
        room: Room,
        capsules: Capsules,
        random: np.random.Generator,
        target: Array | None = None,
    ) -> None:
        self._room, self._capsules, self._random, self._target = room, capsules, random, target
        aperture = np.linalg.norm(capsules.positions, axis=1).max()
        early = (room.early_reach + aperture) * SAMPLES_PER_METRE + HALF_WIDTH + 2
        times = np.arange(int(max(early, room.rt60 * RATE))) / RATE
        late = times * SPEED_OF_SOUND >= room.early_reach
        self._envelope = (late * np.sqrt(room.reverberant_density(times) / RATE)).astype(np.float32)
        self._white = capsules.white(len(times), random)
        self._convolver = Convolver(len(capsules), len(times))
        self._geometry: Array | None = None
        self._spectra = np.empty(0)

    def process(self, dry: Array, source: Array, pose: Pose) -> Array:
        """Reflections (channels, BLOCK) of a block, at whose end source and array are here."""
        if not dry.any():
            self._geometry = None
            return self._convolver.advance(None)
        spectrum = self._convolver.spectrum
        geometry = np.vstack([source, pose.to_parent(np.eye(3))])
        before, self._geometry = self._geometry, geometry
        moved = np.inf if before is None else np.linalg.norm(geometry - before, axis=1).max()
        if moved == 0:
            return self._convolver.advance(spectrum(dry) * self._spectra)
        likeness = float(np.exp(-((moved / DECORRELATION) ** 2)))
        old, self._spectra = self._spectra, spectrum(self.response(source, pose, likeness))
        if before is None:
            return self._convolver.advance(spectrum(dry) * self._spectra)
        rise = np.arange(BLOCK) / BLOCK
        # Different responses add in power, which would dip in the middle of a plain cross-fade.
        dry = dry / np.sqrt(1 - 2 * (1 - likeness) * rise * (1 - rise))
        faded = spectrum(dry * (1 - rise)) * old + spectrum(dry * rise) * self._spectra
        return self._convolver.advance(faded)

    def response(self, source: Array, pose: Pose, likeness: float) -> Array:
        """A response (channels, samples) whose tail correlates with the last by ``likeness``."""
        length = len(self._envelope)
        fresh = self._capsules.white(length, self._random)
        self._white = likeness * self._white + (1 - likeness**2) ** 0.5 * fresh
        images, reflections = self._room.images(source, pose.translation)
        early = self._capsules.response(pose.to_child(images), reflections, length)
        late = self._envelope * self._capsules.diffuse(self._white, length)
        if self._target is None:
            return early + late
        departures = self._room.departures(images, pose.translation)
        turned = directivity.turned_away(self._target - source, departures)
        missing = self._capsules.response(pose.to_child(images), reflections * turned, length)
        return early - directivity.shadow(missing) + directivity.all_round(late)


class Ambience:
    """Spreads a sound into a diffuse field of the same power, by a long and steady tail."""

    LENGTH = RATE  # samples; to a shorter analysis window the field then has full rank

    def __init__(self, capsules: Capsules, random: np.random.Generator) -> None:
        response = capsules.diffuse(capsules.white(self.LENGTH, random), self.LENGTH)
        self._convolver = Convolver(len(capsules), self.LENGTH)
        self._spectra = self._convolver.spectrum(response / np.sqrt(self.LENGTH))

    def process(self, dry: Array) -> Array:
        return self._convolver.advance(self._convolver.spectrum(dry) * self._spectra)
