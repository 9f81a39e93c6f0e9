"""Directions in first-order ambisonics, by pseudo-intensity."""

import numpy as np

from av_tracking.audio.aperture import Aperture
from av_tracking.audio.votes import FREQUENCIES, Voter
from av_tracking.model.geometry import Array

# Each convention's channels W, X, Y, Z, and the gain that makes W as strong as X from ahead.
_CONVENTIONS = {"ambix": ([0, 3, 1, 2], 1.0), "fuma": ([0, 1, 2, 3], 2**0.5)}


class IntensityVoter(Voter):
    """Each bin votes along ``Re(conj(W) [X, Y, Z])``."""

    spread = 0.15

    def __init__(self, convention: str) -> None:
        self.aperture = Aperture.of(np.zeros((4, 3)))
        order, gain = _CONVENTIONS[convention]
        self._to_wxyz = (np.eye(4)[:, order] * [gain, 1, 1, 1]).astype(np.float32)

    def vote(self, spectra: Array, salience: Array) -> tuple[Array, Array]:
        voting = salience > 0
        field = spectra[voting] @ self._to_wxyz
        intensity = (field[:, :1].conj() * field[:, 1:]).real
        energy = (np.abs(field) ** 2).sum(axis=1) / 2
        diffuseness = 1 - np.linalg.norm(intensity, axis=1) / energy
        return self.aperture.confine(intensity / energy[:, None]), salience[voting] / (
            1 + diffuseness / 0.03
        )

    def responses(self, points: Array) -> Array:
        responses = np.linalg.inv(self._to_wxyz).T @ np.vstack([np.ones(len(points)), points.T])
        responses = (responses / np.linalg.norm(responses, axis=0)).astype(np.complex64)
        return np.broadcast_to(responses, (len(FREQUENCIES), *responses.shape))
