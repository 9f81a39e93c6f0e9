"""Matched-field processing: directions by any array response, against any background."""

import numpy as np

from av_tracking.audio.doa.aperture import Aperture
from av_tracking.audio.doa.noise import NoiseCovariance
from av_tracking.audio.doa.votes import FREQUENCIES, Voter
from av_tracking.audio.response import FAR, ArrayResponse
from av_tracking.model.geometry import Array

_SPACINGS = {1: 0.02, 2: 0.12, 3: 0.18}  # between candidates, by rank; about a spread or finer
HEAD_SPREADS = {1: 0.08, 2: 0.12, 3: 0.13}  # by rank, for heads of 6 to 10 cm radius
_DIRECT = 0.9  # share of the direct sound in a bin that deserves a vote
_TURNS = 8  # scans over which the bins take turns to be whitened anew


class MatchedFieldVoter(Voter):
    """Each bin spreads its vote over a grid, by the posterior of a complex angular Gaussian.

    A candidate with steering vector d explains the share ``|d^H P y|^2 / (d^H P d  y^H P y)`` of a
    bin y, where P is the background's precision. Aliases so share a vote, and only the true
    direction gathers them at all frequencies.
    """

    fragility = np.ones(len(FREQUENCIES), np.float32)

    def __init__(self, response: ArrayResponse, aperture: Aperture, spread: float) -> None:
        self.aperture, self.spread, self._response = aperture, spread, response
        self._points = aperture.grid(_SPACINGS[aperture.rank]).astype(np.float32)
        self._conjugates = self.responses(self._points).conj()  # (bins, channels, candidates)
        self._beams = self._conjugates.copy()
        identity = np.eye(response.channels, dtype=np.complex64)
        self._precision = np.tile(identity, (len(FREQUENCIES), 1, 1))
        self._bins = slice(None)

    def whiten(self, precision: Array) -> None:
        """Follow the background's ``precision`` (bins, channels, channels). Call it each scan."""
        bins = self._bins
        self._bins = slice(((bins.start or 0) + 1) % _TURNS, None, _TURNS)
        self._precision[bins], conjugates = precision[bins], self._conjugates[bins]
        beams = precision[bins].swapaxes(1, 2) @ conjugates
        parts = np.einsum("fmc,fmc->fc", beams.view(np.float32), conjugates.view(np.float32))
        self._beams[bins] = beams * ((parts[:, ::2] + parts[:, 1::2]) ** -0.5)[:, None]

    def vote(self, spectra: Array, salience: Array) -> tuple[Array, Array]:
        bins, frames = salience.nonzero()
        heard = spectra[bins, frames, None]
        norms = (heard.conj() @ self._precision[bins] @ heard.swapaxes(1, 2)).real
        beams = ((heard * np.sqrt(_DIRECT / (norms + 1e-30))) @ self._beams[bins])[:, 0]
        likelihoods = 1 / (1 - (beams.real**2 + beams.imag**2))
        # The exponent is the number of channels. Past 4, votes would be sharper than the grid.
        likelihoods *= likelihoods
        if self._response.channels > 2:
            likelihoods *= likelihoods
        evidence = likelihoods.sum(axis=1) + len(self._points) / (1 - _DIRECT)  # or diffuse sound
        return self._points, (salience[bins, frames] / evidence) @ likelihoods

    def responses(self, points: Array) -> Array:
        vectors = self._response.steering(FAR * self.aperture.directions(points)).transpose(2, 1, 0)
        return np.ascontiguousarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))

    def loudest(self, noise: NoiseCovariance) -> Array:
        """The point (1, rank) from which the steady noise most exceeds a diffuse field."""
        some = slice(None, None, _TURNS)
        covariance, conjugates = noise.covariance[some], self._conjugates[some]
        levels = np.einsum("fmm->f", covariance.real) / covariance.shape[1] + 1e-20
        excess = covariance / levels[:, None, None] - noise.diffuse[some]
        powers = ((excess @ conjugates.conj()) * conjugates).real.sum(axis=(0, 1))
        return self._points[[powers.argmax()]]
