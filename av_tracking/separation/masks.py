"""Which talker each time-frequency point belongs to, judged by where its sound comes from."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from av_tracking.audio.response import ArrayResponse
from av_tracking.model.geometry import Array
from av_tracking.separation.algebra import TINY, identity, inner, power
from av_tracking.separation.steering import SPEECH_BAND

_SENSOR_NOISE = 0.002  # against the diffuse field; also covers what differs between microphones
# Diffuse against direct power in a point that a talker dominates. With less, a talker in a corner
# loses their own reflections to the background, and a recognizer half as many words again.
_DIFFUSE = 0.8
_SILENT_ODDS = 0.12  # prior of a track that is not marked as speaking; the mark comes late
_NEIGHBOURS = 15  # bins, 230 Hz, that tend to belong to one talker
_ROUNDS = 2  # of expectation-maximization for the shares
_LEAST_SHARE = 1e-3
_LEAST_LOG = -20.0  # of a likelihood ratio; keeps products clear of underflow


class MaskEstimator:
    """Posteriors in a mixture of complex angular central Gaussians (Ito et al. 2016).

    The density of a point y is 1 / (|B| (y^H B^-1 y)^M). For the background B is the diffuse
    coherence G, and for a talker d d^H + e G with the track's steering vector d, so that the matrix
    inversion lemma leaves one inner product for each. Shapes are not learnt from the signal: the
    class that learns faster takes over the others' sound.
    """

    def __init__(self, response: ArrayResponse) -> None:
        coherence = response.diffuse() + _SENSOR_NOISE * identity(response.channels)
        precision = np.linalg.inv(coherence.transpose(2, 0, 1)).transpose(1, 2, 0)
        self._real = not coherence.imag.any()  # as it is for all but measured responses
        self._precision = precision.real.repeat(2, axis=-1) if self._real else precision.copy()

    def estimate(self, spectra: Array, steering: Array, speaking: Array) -> Array:
        """Masks (talkers + 1, frames, bins) that sum to one; the last is the background's.

        ``spectra`` is (frames, channels, bins) and ``steering`` (talkers, channels, bins).
        """
        likelihoods = self._likelihoods(spectra, steering)
        likelihoods[:-1][~speaking] *= _SILENT_ODDS
        masks = likelihoods / likelihoods.sum(axis=0)
        # Where the array cannot tell talkers apart, as at low frequencies, a point goes to whoever
        # holds the rest of its frame and the bins around it.
        for _ in range(_ROUNDS):
            nearby = np.maximum(uniform_filter1d(masks, _NEIGHBOURS), 0)
            shares = np.sqrt(nearby * masks[..., SPEECH_BAND].mean(axis=-1, keepdims=True))
            masks = likelihoods * (shares + _LEAST_SHARE)
            masks /= masks.sum(axis=0)
        return masks

    def _likelihoods(self, spectra: Array, steering: Array) -> Array:
        beams = self._whiten(steering)
        gains = inner(beams, steering).real[:, None]
        explained = power(inner(beams[:, None], spectra))
        explained /= (inner(self._whiten(spectra), spectra).real + TINY) * (gains + _DIFFUSE)
        unexplained = np.maximum(1 - explained, _DIFFUSE / (gains + _DIFFUSE))
        logs = -spectra.shape[1] * np.log(unexplained) - np.log1p(gains / _DIFFUSE)
        logs = np.concatenate([logs, np.zeros_like(logs[:1])])
        return np.exp(np.maximum(logs - logs.max(axis=0), _LEAST_LOG))

    def _whiten(self, vectors: Array) -> Array:
        """G^-1 v for vectors (count, channels, bins). A real G acts on each part alone."""
        if not self._real:
            return np.einsum("mnf,knf->kmf", self._precision, vectors)
        parts = np.einsum("mnf,knf->kmf", self._precision, vectors.view(np.float32))
        return parts.view(np.complex64)
