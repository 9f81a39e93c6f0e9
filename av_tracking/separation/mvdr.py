"""The default separator: an MVDR beamformer whose statistics are gathered under masks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.model.geometry import Array
from av_tracking.separation.algebra import TINY, identity, inner, outer, power, solve, trace
from av_tracking.separation.masks import MaskEstimator
from av_tracking.separation.separator import Separator
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.separation.steering import BINS, HOP, SPEECH_BAND, Response, Target

_FORGETTING_TURN = 0.33  # radians of motion about the array over which a talker's past fades
_LOADING = 1e-5  # of the mean channel power; near what single precision can still invert
_GAIN_STEP = 0.06  # of the estimate of the microphones' gains, at each call: it takes 2 s
_LEAST_GAIN = 0.1  # of the post-filter: -20 dB
# Bins whose weights successive calls solve anew; those below 3 kHz at every one.
_TURNS = [np.r_[:192, 192 + turn : BINS : 3] for turn in range(3)]


@dataclass(frozen=True, eq=False)
class _SpatialModel:
    """A talker's spatial ``covariance``, and the ``direction`` and ``steering`` it holds for."""

    covariance: Array
    direction: Array
    steering: Array


class Mvdr(Separator):
    """Souden's MVDR, w = N^-1 S u / tr(N^-1 S), towards the first channel u.

    S is the talker's spatial covariance and N the sum of the other talkers' and the background's,
    each gathered under its mask. Geometry only makes the masks, so the weights fit the real room,
    the real microphones and any noise that is no track. A talker's covariance moves with their
    track, and fades faster the faster that moves.
    """

    def __init__(self, response: Response) -> None:
        self._response = response
        self._masks = MaskEstimator(response)
        self._background = np.zeros((response.channels, response.channels, BINS), np.complex64)
        self._powers = np.ones(response.channels, np.float32)
        self._sources: dict[int, _SpatialModel] = {}
        self._weights = np.empty(0)
        self._turn = 0

    def separate(
        self, spectra: Array, talkers: Sequence[Target], settings: BeamformerSettings
    ) -> Array:
        kept = float(np.exp(-len(spectra) * HOP / RATE / settings.memory))
        sample = spectra[1::2]  # frames overlap so much that every one will do
        powers = power(sample) + TINY
        levels = powers.mean(axis=1, keepdims=True)
        shares = (powers / levels)[..., SPEECH_BAND].mean(axis=(0, 2))
        self._powers = self._powers + _GAIN_STEP * (shares - self._powers)
        # y y^H / |y|: half-way to unit length, so that no shout outweighs the rest.
        products = outer(sample * levels**-0.25)
        if not talkers:
            self._sources = {}
            self._background = kept * self._background + products.sum(axis=0)
            return np.empty((0, len(spectra), BINS), np.complex64)
        steering = np.array([self._response.steering(talker.position) for talker in talkers])
        trimmed = spectra * self._response.trims(self._powers)[:, None]
        masks = self._masks.estimate(trimmed, steering, [talker.speaking for talker in talkers])
        covariances = _weighted_sums(masks[:, 1::2], products)
        covariances[-1] += kept * self._background
        sources = {}
        for k, talker in enumerate(talkers):
            sources[talker.label] = _SpatialModel(covariances[k], talker.direction, steering[k])
            if talker.label in self._sources:
                covariances[k] += self._carry(
                    self._sources[talker.label], sources[talker.label], kept
                )
        self._solve(covariances, all_bins=list(sources) != list(self._sources))
        self._sources, self._background = sources, covariances[-1]
        voices = inner(self._weights[:, None], spectra)
        return voices if settings.linear else voices * _post_filter(voices, masks[:-1])

    def _solve(self, covariances: Array, all_bins: bool) -> None:
        if all_bins:
            self._weights = _souden(covariances)
        else:
            band, self._turn = _TURNS[self._turn], (self._turn + 1) % len(_TURNS)
            self._weights = self._weights.copy()
            self._weights[..., band] = _souden(covariances.take(band, axis=-1))

    def _carry(self, past: _SpatialModel, now: _SpatialModel, kept: float) -> Array:
        """What is ``kept`` of a past covariance, as if its talker had been where they are now."""
        kept *= float(np.exp(-np.linalg.norm(now.direction - past.direction) / _FORGETTING_TURN))
        shift = self._response.shift(past.steering, now.steering)
        return past.covariance * outer(shift * kept**0.5)


def _weighted_sums(masks: Array, products: Array) -> Array:
    # Over real and imaginary parts side by side, which einsum does far faster than complex values.
    sums = np.einsum("ktf,tmnf->kmnf", masks.repeat(2, axis=-1), products.view(np.float32))
    return sums.view(np.complex64)


def _souden(covariances: Array) -> Array:
    """Weights (talkers, channels, bins) from the talkers' covariances, then the background's."""
    channels, total, targets = covariances.shape[1], covariances.sum(axis=0), covariances[:-1]
    total += identity(channels) * (_LOADING * trace(total) / channels + TINY)
    ratios = solve(total - targets, targets)
    return ratios[:, :, 0] * (1 / (trace(ratios)[:, None] + TINY))


def _post_filter(voices: Array, masks: Array) -> Array:
    """Gains: the geometric mean of a point's mask and of its voice's share in all the voices."""
    powers = power(voices) + TINY
    return np.sqrt(np.maximum(masks * powers / powers.sum(axis=0), _LEAST_GAIN**2))
