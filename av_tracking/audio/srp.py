"""Steered response power with the phase transform (SRP-PHAT), bin by bin."""

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.audio.aperture import Aperture
from av_tracking.audio.votes import FREQUENCIES, Voter
from av_tracking.model.geometry import SPEED_OF_SOUND, Array

_PHASE_STEP = 1.1  # rad rms between neighbouring candidates at the top frequency
_MAX_CANDIDATES = 600  # a wide array gives up its highest frequencies instead of having more
_NEAREST = 0.4  # m, the closest talker whose curved wavefront is looked for


def phase_transform(spectra: Array) -> Array:
    return spectra * (1 / (np.abs(spectra) + np.float32(1e-20)))


class SteeredPower:
    """The beams of a fixed set of candidates (Ong et al. 2022, eq. 5).

    The sum over microphone pairs is, but for a constant, ``|sum_m z_m exp(-j k lead_m)|^2``,
    which is linear in the microphones. ``leads`` (microphones, candidates) are the metres by which
    each candidate's wave reaches each microphone early.
    """

    def __init__(self, frequencies: Array, leads: Array) -> None:
        phases = np.multiply.outer(2 * np.pi * frequencies / SPEED_OF_SOUND, leads)
        self.steering: Array = np.exp(-1j * phases.astype(np.float32))

    def __call__(self, phases: Array) -> Array:
        """Unit spectra (bins, frames, microphones) to amplitudes (bins, frames, candidates)."""
        return np.abs(phases @ self.steering)


class SrpVoter(Voter):
    """Each bin votes for the peak of its own steered power."""

    def __init__(self, microphones: Array) -> None:
        self.aperture = Aperture.of(microphones)
        self._offsets = microphones - self.aperture.centre
        self._positions = self.aperture.points(self._offsets)
        extent = float(np.sqrt(np.mean(self._positions**2)))
        self._wavenumbers = (2 * np.pi * FREQUENCIES / SPEED_OF_SOUND).astype(np.float32)
        top = len(FREQUENCIES)
        while True:
            self._points, leads = self._candidates(self._wavenumbers[top - 1], extent)
            if len(self._points) <= _MAX_CANDIDATES or top < 16:
                break
            top = int(0.85 * top)
        self._top = top
        self._separations = (cdist(self._points, self._points) * extent).astype(np.float32)
        self._power = SteeredPower(FREQUENCIES[:top], leads)
        self._solver = np.linalg.pinv(self._positions).T.astype(np.float32)
        self._sensed = self._positions.T.astype(np.float32)
        self.spread = float(np.clip(0.02 / extent**0.5, 0.05, 0.15))
        resolution = self._wavenumbers * extent * self.spread
        self._worth = resolution**2 / (resolution**2 + 0.15**2)

    def _candidates(self, wavenumber: float, extent: float) -> tuple[Array, Array]:
        points = self.aperture.grid(min(_PHASE_STEP / (wavenumber * extent), 0.3))
        directions = self.aperture.directions(points)
        sag = np.std((self._offsets**2).sum(axis=1)) / 2
        steps = int(wavenumber * sag / _NEAREST / _PHASE_STEP + 0.5)
        leads = [self._offsets @ directions.T]
        for step in range(1, steps + 1):
            reach = _NEAREST * steps / step
            lead = -np.linalg.norm(reach * directions - self._offsets[:, None], axis=-1)
            leads.append(lead - lead.mean(axis=0))
        return np.tile(points, (steps + 1, 1)).astype(np.float32), np.hstack(leads)

    def vote(self, spectra: Array, salience: Array) -> tuple[Array, Array]:
        phases = phase_transform(spectra[: self._top])
        bins, frames = np.nonzero(salience[: self._top])
        beams = self._power(phases)[bins, frames]
        best = beams.argmax(axis=1)
        rivals = (beams * (self._separations[best] > 2 / self._wavenumbers[bins, None])).max(axis=1)
        margin = np.clip((0.9 - rivals / (beams.max(axis=1) + 1e-9)) / 0.15, 0, 1)
        aligned = phases[bins, frames] * self._power.steering[bins, :, best]
        residuals = np.angle(aligned * aligned.sum(axis=1, keepdims=True).conj())
        steps = residuals @ self._solver
        residuals -= steps @ self._sensed
        points = self._points[best] + steps / self._wavenumbers[bins, None]
        count = residuals.shape[1]
        misfit = residuals.var(axis=1) * count / max(count - 1 - self.aperture.rank, 1)
        confined = self.aperture.confine(points)
        outside = ((points - confined) ** 2).sum(axis=1) / self.spread**2
        weights = (
            margin
            * salience[bins, frames]
            * self._worth[bins]
            / (1 + misfit / 0.15)
            / (1 + outside / 4)
        )
        return confined, weights

    def responses(self, points: Array) -> Array:
        leads = (self._positions @ points.T).astype(np.float32)
        return np.exp(1j * self._wavenumbers[:, None, None] * leads) / len(leads) ** 0.5
