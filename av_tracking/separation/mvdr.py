"""The default separator: an MVDR beamformer whose statistics are gathered under masks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.audio.response import ArrayResponse
from av_tracking.model.geometry import Array
from av_tracking.separation.algebra import TINY, inner, power
from av_tracking.separation.hermitian import Hermitian
from av_tracking.separation.masks import MaskEstimator
from av_tracking.separation.post_filter import post_filter
from av_tracking.separation.separator import Beam, Separator
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.separation.steering import BINS, HOP, SPEECH_BAND, Target, steering_vectors

_LOADING = 1e-5  # of the mean channel power; near what single precision can still invert
_GAIN_STEP = 0.06  # of the estimate of the microphones' gains, at each call: it takes 2 s
_ABSENT = 8  # talkers whose covariances are kept for when their tracks return

# Chosen by a recognizer's errors in simulated rooms, with still and with strolling talkers.
_TALKER_MEMORY = 3.0  # times the background's memory; it runs only while the talker speaks
_UNDER_SPEECH = 0.2  # weight of the background while someone speaks: much is their own sound
_GEOMETRY = 0.3  # weight of the steering vector against the learnt transfer function
_STILL = 0.1  # radians about the array within which a track's motion is taken for its jitter
_FORGETTING_TURN = 0.33  # radians of motion over which a talker's past fades


@dataclass(frozen=True, eq=False)
class _SpatialModel:
    """A talker's spatial ``covariance``, and the ``direction`` and ``steering`` it holds for.

    ``weights`` are their latest. ``presence`` falls from 1 while they are silent, and with it the
    need to cancel them.
    """

    covariance: Array
    direction: Array
    steering: Array
    weights: Array
    presence: float = 1.0


class Mvdr(Separator):
    """w = N^-1 h / (h^H N^-1 h), for a talker's transfer function h relative to the first channel.

    N is the sum of the other talkers' spatial covariances and the background's, each gathered under
    its mask. h is S w, with the talker's own covariance S and the weights of the block before: one
    step of the power method towards the principal generalized eigenvector. So the weights fit the
    real room, the real microphones and any noise that is no track. A talker's covariance outlasts
    their pauses. When they move, it is rotated to the new direction and forgotten sooner.
    """

    def __init__(self, response: ArrayResponse) -> None:
        self._response = response
        self._masks = MaskEstimator(response)
        self._hermitian = Hermitian(response.channels)
        self._background = np.zeros((self._hermitian.entries, BINS), np.complex64)
        self._powers = np.ones(response.channels, np.float32)
        self._models: dict[int, _SpatialModel] = {}

    def separate(
        self, spectra: Array, talkers: Sequence[Target], settings: BeamformerSettings
    ) -> list[Beam]:
        kept = float(np.exp(-len(spectra) * HOP / RATE / settings.memory))
        products = self._products(spectra)
        if not talkers:
            self._background = kept * self._background + products.sum(axis=0)
            return []

        steering = steering_vectors(self._response, talkers)
        speaking = np.array([talker.speaking for talker in talkers])
        masks = self._masks.estimate(spectra * self._powers[:, None] ** -0.5, steering, speaking)
        covariances = _weighted_sums(masks, products)
        news = covariances[-1] * (_UNDER_SPEECH if speaking.any() else 1.0)
        self._background = covariances[-1] = kept * self._background + news
        models = []
        for talker, vector, covariance in zip(talkers, steering, covariances, strict=False):
            models.append(model := self._learn(talker, vector, covariance, kept))
            if talker.speaking:
                np.multiply(model.covariance, 1 / _TALKER_MEMORY, out=covariance)
            else:  # what is not learnt still counts for now, since the mark comes late
                covariance += model.covariance * model.presence
                covariance *= 1 / _TALKER_MEMORY
        earlier = np.array([model.weights for model in models])
        weights = _weights(self._hermitian, covariances, earlier, steering)
        self._remember(talkers, models, weights)

        voices = inner(weights[:, None], spectra)
        if settings.linear:
            return list(map(Beam, talkers, voices, weights))
        gains = post_filter(voices, masks, speaking)
        return list(map(Beam, talkers, voices * gains, weights, gains))

    def _products(self, spectra: Array) -> Array:
        """y y^H / |y|: half-way to unit length, so that no shout outweighs the rest.

        On the way it follows the microphones' gains, which the masks need evened out.
        """
        powers = power(spectra) + TINY
        levels = powers.mean(axis=1, keepdims=True)
        if self._response.in_phase_only:
            shares = (powers[..., SPEECH_BAND] / levels[..., SPEECH_BAND]).mean(axis=(0, 2))
            self._powers = self._powers + _GAIN_STEP * (shares - self._powers)
        return self._hermitian.outer(spectra * (1 / np.sqrt(np.sqrt(levels))))

    def _learn(self, talker: Target, steering: Array, news: Array, kept: float) -> _SpatialModel:
        """The talker's model, moved to where they are now, with the ``news`` if they speak."""
        model = self._models.get(talker.label)
        if model is None:
            return _SpatialModel(news.copy(), talker.direction, steering, steering)
        if (turn := float(np.linalg.norm(talker.direction - model.direction))) > _STILL:
            shift = self._response.rotation(model.steering, steering)
            fading = math.exp(-turn / _FORGETTING_TURN)
            covariance = fading * model.covariance * self._hermitian.outer(shift)
            weights = model.weights * shift
            model = _SpatialModel(covariance, talker.direction, steering, weights, model.presence)
        if not talker.speaking:
            return replace(model, presence=model.presence * kept)
        covariance = kept ** (1 / _TALKER_MEMORY) * model.covariance + news
        return replace(model, covariance=covariance, presence=1.0)

    def _remember(
        self, talkers: Sequence[Target], models: Sequence[_SpatialModel], weights: Array
    ) -> None:
        present = {
            talker.label: replace(model, weights=own)
            for talker, model, own in zip(talkers, models, weights, strict=True)
        }
        absent = [(label, model) for label, model in self._models.items() if label not in present]
        self._models = dict(absent[-_ABSENT:]) | present


def _weighted_sums(masks: Array, products: Array) -> Array:
    # Over real and imaginary parts side by side, which einsum does far faster than complex values.
    sums = np.einsum("ktf,tef->kef", masks.repeat(2, axis=-1), products.view(np.float32))
    return sums.view(np.complex64)


def _weights(hermitian: Hermitian, covariances: Array, earlier: Array, steering: Array) -> Array:
    """Weights (talkers, channels, bins) from the talkers' covariances, then the background's."""
    total, targets = covariances.sum(axis=0), covariances[:-1]
    total[hermitian.diagonal] += _LOADING * total[hermitian.diagonal].real.mean(axis=0) + TINY
    learnt = _unit(hermitian.times(targets, _unit(earlier)))
    likeness = inner(steering, learnt)[:, None] + TINY
    in_phase = likeness * (1 / np.abs(likeness))
    transfer = learnt + _GEOMETRY * in_phase * _unit(steering)
    weights = hermitian.solve(total - targets, transfer)
    return weights * (transfer[:, 0].conj() / inner(transfer, weights).real)[:, None]


def _unit(vectors: Array) -> Array:
    return vectors * (1 / (np.sqrt(power(vectors).sum(axis=-2, keepdims=True)) + TINY))
