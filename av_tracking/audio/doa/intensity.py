"""Directions in first-order ambisonics, by pseudo-intensity."""

import numpy as np

from av_tracking.audio.doa.aperture import Aperture
from av_tracking.audio.doa.votes import FREQUENCIES, Voter
from av_tracking.model.geometry import Array
from av_tracking.model.rig import AMBISONIC_PATTERNS

_DIFFUSENESS = 0.04  # at which a vote counts half


class IntensityVoter(Voter):
    """Each bin votes along ``I = Re(conj(W) [X, Y, Z])``.

    ``|I|`` equals the energy ``(|W|^2 + |X|^2 + |Y|^2 + |Z|^2) / 2`` only for one plane wave, so
    the shortfall, the diffuseness, tells bins that mix talkers or reflections.
    """

    spread = 0.17
    fragility = np.ones(len(FREQUENCIES), np.float32)

    def __init__(self, convention: str) -> None:
        self.aperture = Aperture.of(np.zeros((4, 3)))
        self._to_wxyz = np.linalg.inv(AMBISONIC_PATTERNS[convention]).T.astype(np.float32)

    def vote(self, spectra: Array, salience: Array) -> tuple[Array, Array]:
        voting = salience > 0
        field = spectra[voting] @ self._to_wxyz
        energy = (np.abs(field) ** 2).sum(axis=1, keepdims=True) / 2
        flow = (field[:, :1].conj() * field[:, 1:]).real / energy
        diffuseness = 1 - np.linalg.norm(flow, axis=1)
        return self.aperture.confine(flow), salience[voting] / (1 + diffuseness / _DIFFUSENESS)

    def responses(self, points: Array) -> Array:
        responses = np.linalg.solve(self._to_wxyz.T, np.vstack([np.ones(len(points)), points.T]))
        responses = (responses / np.linalg.norm(responses, axis=0)).astype(np.complex64)
        return np.broadcast_to(responses, (len(FREQUENCIES), *responses.shape))
