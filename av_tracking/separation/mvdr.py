"""The default separator: an MVDR beamformer whose statistics are gathered under masks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.audio.response import ArrayResponse
from av_tracking.model.geometry import Array
from av_tracking.separation.algebra import TINY, identity, inner, outer, power, solve, trace
from av_tracking.separation.masks import MaskEstimator
from av_tracking.separation.separator import Past, Separator
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.separation.steering import BINS, HOP, SPEECH_BAND, Target, steering_vectors

_FORGETTING_TURN = 0.33  # radians of motion about the array over which a talker's past fades
_LOADING = 1e-5  # of the mean channel power; near what single precision can still invert
_GAIN_STEP = 0.06  # of the estimate of the microphones' gains, at each call: it takes 2 s
_LEAST_GAIN = 0.15  # of the post-filter: recognizers prefer more, and voice identity less
_TALKER_MEMORY = 3.0  # times the background's, and counted only while they speak
_ABSENT = 8  # talkers whose covariances are kept for when their tracks return
_HINDSIGHT_TURN = 0.1  # radians of motion at which another second counts for 1 / e
_SECTION = 8  # blocks, a second, that share their weights in hindsight
# Bins whose weights successive calls solve anew; those below 3 kHz at every one.
_TURNS = [np.r_[:192, 192 + turn : BINS : 3] for turn in range(3)]


@dataclass(frozen=True, eq=False)
class _SpatialModel:
    """A talker's spatial ``covariance``, and the ``direction`` and ``steering`` it holds for.

    ``presence`` falls from 1 while they are silent, and with it the need to cancel them.
    """

    covariance: Array
    direction: Array
    steering: Array
    presence: float = 1.0


class Mvdr(Separator):
    """Souden's MVDR, w = N^-1 S u / tr(N^-1 S), towards the first channel u.

    S is the talker's spatial covariance and N the sum of the other talkers' and the background's,
    each gathered under its mask. Geometry only makes the masks, so the weights fit the real room,
    the real microphones and any noise that is no track. A talker's covariance outlasts their
    pauses. When they move, it is rotated to the new direction and forgotten sooner.
    """

    def __init__(self, response: ArrayResponse) -> None:
        self._response = response
        self._masks = MaskEstimator(response)
        self._background = np.zeros((response.channels, response.channels, BINS), np.complex64)
        self._powers = np.ones(response.channels, np.float32)
        self._models: dict[int, _SpatialModel] = {}
        self._labels: list[int] = []
        self._weights = np.empty(0)
        self._turn = 0

    def separate(
        self, spectra: Array, talkers: Sequence[Target], settings: BeamformerSettings
    ) -> Array:
        kept = float(np.exp(-len(spectra) * HOP / RATE / settings.memory))
        sample = spectra[1::2]  # frames overlap so much that every other one will do
        powers = power(sample) + TINY
        levels = powers.mean(axis=1, keepdims=True)
        if self._response.in_phase_only:
            shares = (powers / levels)[..., SPEECH_BAND].mean(axis=(0, 2))
            self._powers = self._powers + _GAIN_STEP * (shares - self._powers)
        products = _products(sample, levels)
        if not talkers:
            self._labels = []
            self._background = kept * self._background + products.sum(axis=0)
            return np.empty((0, len(spectra), BINS), np.complex64)

        steering = steering_vectors(self._response, talkers)
        masks = self._estimate_masks(spectra, talkers, steering)
        covariances = _weighted_sums(masks[:, 1::2], products)
        self._background = covariances[-1] = covariances[-1] + kept * self._background
        labels = [talker.label for talker in talkers]
        absent = [(label, model) for label, model in self._models.items() if label not in labels]
        models = dict(absent[-_ABSENT:])
        for k, talker in enumerate(talkers):
            models[talker.label] = model = self._learn(talker, steering[k], covariances[k], kept)
            covariances[k] *= not talker.speaking  # what is not learnt still counts for now
            covariances[k] += model.covariance * model.presence
            covariances[k] /= _TALKER_MEMORY
        self._solve(covariances, all_bins=labels != self._labels)
        self._models, self._labels = models, labels
        voices = inner(self._weights[:, None], spectra)
        return voices if settings.linear else voices * _post_filter(voices, masks[:-1])

    def separate_again(self, past: Past, label: int, settings: BeamformerSettings) -> Array:
        """Each second gets weights from the sound both before and after it."""
        starts = [*range(0, max(len(past) - _SECTION // 2, 1), _SECTION), len(past)]
        sections = [self._section(past[first:end], label) for first, end in pairwise(starts)]
        spectra, masks, headings, sums = zip(*sections, strict=True)
        directions, covariances = np.array(headings), np.array(sums)
        seconds = np.arange(len(sections)) * len(spectra[0]) * HOP / RATE
        voice = []
        for k in range(len(sections)):
            turned = np.linalg.norm(directions - directions[k], axis=1)
            distances = np.abs(seconds - seconds[k]) / settings.memory + turned / _HINDSIGHT_TURN
            around = np.tensordot(np.exp(-distances).astype(np.complex64), covariances, 1)
            voices = inner(_souden(around)[:, None], spectra[k])
            voice.append(
                voices[0] if settings.linear else (voices * _post_filter(voices, masks[k]))[0]
            )
        return np.concatenate(voice)

    def _section(self, past: Past, label: int) -> tuple[Array, Array, Array, Array]:
        """Spectra, masks and covariances of one talker and of all others, and that one's direction.

        The covariances end with the background's.
        """
        masks = []
        for spectra, talkers in past:
            own = next(talker for talker in talkers if talker.label == label)
            order = [replace(own, speaking=True), *(t for t in talkers if t is not own)]
            each = self._estimate_masks(spectra, order, steering_vectors(self._response, order))
            masks.append([each[0], each[1:-1].sum(axis=0), each[-1]])
        spectra, shares = np.concatenate([block for block, _ in past]), np.concatenate(masks, 1)
        sample = spectra[1::2]
        products = _products(sample, power(sample).mean(axis=1, keepdims=True) + TINY)
        return spectra, shares[:2], own.direction, _weighted_sums(shares[:, 1::2], products)

    def _estimate_masks(self, spectra: Array, talkers: Sequence[Target], steering: Array) -> Array:
        """With the microphones' gains evened out."""
        trimmed = spectra * self._powers[:, None] ** -0.5
        return self._masks.estimate(trimmed, steering, [talker.speaking for talker in talkers])

    def _solve(self, covariances: Array, all_bins: bool) -> None:
        if all_bins:
            self._weights = _souden(covariances)
        else:
            band, self._turn = _TURNS[self._turn], (self._turn + 1) % len(_TURNS)
            self._weights = self._weights.copy()
            self._weights[..., band] = _souden(covariances.take(band, axis=-1))

    def _learn(self, talker: Target, steering: Array, news: Array, kept: float) -> _SpatialModel:
        """The talker's model, moved to where they are now, with the ``news`` if they speak."""
        past = self._models.get(talker.label)
        if past is None:
            return _SpatialModel(news.copy(), talker.direction, steering)
        left = np.exp(-np.linalg.norm(talker.direction - past.direction) / _FORGETTING_TURN)
        left *= kept ** (talker.speaking / _TALKER_MEMORY)
        shift = self._response.rotation(past.steering, steering) * np.float32(left**0.5)
        covariance = past.covariance * outer(shift)
        if talker.speaking:
            return _SpatialModel(covariance + news, talker.direction, steering)
        return _SpatialModel(covariance, talker.direction, steering, past.presence * kept)


def _products(spectra: Array, levels: Array) -> Array:
    """y y^H / |y|: half-way to unit length, so that no shout outweighs the rest."""
    return outer(spectra * levels**-0.25)


def _weighted_sums(masks: Array, products: Array) -> Array:
    # Over real and imaginary parts side by side, which einsum does far faster than complex values.
    sums = np.einsum("ktf,tmnf->kmnf", masks.repeat(2, axis=-1), products.view(np.float32))
    return sums.view(np.complex64)


def _souden(covariances: Array) -> Array:
    """Weights (talkers, channels, bins) from the talkers' covariances, then the background's.

    N^-1 S is squared, a step of the power method: it leaves less of what leaked into S.
    """
    channels, total, targets = covariances.shape[1], covariances.sum(axis=0), covariances[:-1]
    total += identity(channels) * (_LOADING * trace(total) / channels + TINY)
    ratios = solve(total - targets, targets)
    ratios *= 1 / (trace(ratios)[:, None, None] + TINY)
    squared_trace = np.einsum("kmnf,knmf->kf", ratios, ratios).real
    return (ratios * ratios[:, None, :, 0]).sum(axis=2) / (squared_trace[:, None] + TINY)


def _post_filter(voices: Array, masks: Array) -> Array:
    """Gains: the geometric mean of a point's mask and of its voice's share in all the voices."""
    powers = power(voices) + TINY
    return np.sqrt(np.maximum(masks * powers / powers.sum(axis=0), _LEAST_GAIN**2))
