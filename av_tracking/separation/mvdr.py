"""Mask-driven MVDR."""

from collections.abc import Sequence

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.separation.separator import Separator
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.separation.steering import Response, Talker


class Mvdr(Separator):
    def __init__(self, response: Response, settings: BeamformerSettings) -> None:
        super().__init__(response, settings)
        self._eye = np.eye(response.channels, dtype=np.float32)
        self._inverse = np.linalg.inv(response.diffuse().T + 0.01 * self._eye)
        self._total: Array = np.zeros(1, np.float32)
        self._own: dict[int, Array] = {}

    def separate(self, spectra: Array, talkers: Sequence[Talker]) -> Array:
        y = spectra.T
        keep = 1 - 0.064 / self.settings.memory
        self._total = keep * self._total + y @ y.conj().swapaxes(1, 2)
        self._own = {t.label: keep * self._own.get(t.label, np.float32(0)) for t in talkers}
        return self.recall(spectra, talkers)

    def recall(self, spectra: Array, talkers: Sequence[Talker]) -> Array:
        if not talkers:
            return np.zeros((0, *spectra[:, 0].shape), np.complex64)
        y = spectra.T
        d = np.stack([self.response.steering(t.position) for t in talkers]).T
        g = self._inverse @ d
        fit = abs(g.conj().swapaxes(1, 2) @ y) ** 2 / (g.conj() * d).real.sum(1)[..., None]
        fit /= (y.conj() * (self._inverse @ y)).real.sum(1)[:, None] + 1e-20
        odds = (1 - 0.9 * fit) ** -self.response.channels * 0.1
        masks = odds / (1 + odds.sum(1, keepdims=True))
        voices = []
        for k, talker in enumerate(talkers):
            own = self._own.get(talker.label, 0) + (y * masks[:, k, None]) @ y.conj().swapaxes(1, 2)
            self._own[talker.label] = own
            load = 1e-3 * self._total[:, :1, :1].real + 1e-12
            ratio = np.linalg.solve(self._total - 0.9 * own + load * self._eye, own)
            w = ratio[:, :, 0] / (np.einsum("fii->f", ratio).real[:, None] + 1e-12)
            voices.append(np.einsum("fm,fmt->tf", w.conj(), y))
        return np.array(voices, np.complex64)
