"""Steered response power with the phase transform (SRP-PHAT), bin by bin."""

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.audio.aperture import Aperture
from av_tracking.audio.votes import FREQUENCIES, Voter
from av_tracking.model.geometry import SPEED_OF_SOUND, Array

_WAVENUMBERS = (2 * np.pi * FREQUENCIES / SPEED_OF_SOUND).astype(np.float32)  # rad/m
_PHASE_STEP = 1.1  # rad rms between neighbouring candidates, at the top frequency
_COARSEST = 0.3  # between candidates, however small the array
_MAX_CANDIDATES = 400  # a wide array gives up its highest frequencies instead of having more
_NEAREST = 0.4  # m, the closest talker whose curved wavefront is looked for
_MAIN_LOBE = 2.0  # rad rms from a peak, past which a strong beam is an alias
_ALIAS = (0.75, 0.9)  # of the peak's amplitude: an alias starts to weaken a vote, and voids it
_MISFIT = 0.3  # rad^2 of phase that no plane wave explains, at which a vote counts half
_OVERSHOOT = 0.3  # distance beyond any real direction at which a vote counts half
_LEAST_PHASE = 0.3  # rad rms across the array at which a low frequency counts half
_SPREAD = 0.022  # at an extent of 1 m; measured to fall with the extent's root, as echoes remain
_SPREADS = {1: (0.06, 0.17), 2: (0.09, 0.17), 3: (0.17, 0.17)}  # least and greatest, by rank


def phase_transform(spectra: Array) -> Array:
    return np.asarray(spectra * (1 / (np.abs(spectra) + np.float32(1e-20))))


class SteeredPower:
    """The beams of a fixed set of candidates (Ong et al. 2022, eq. 5).

    The sum over microphone pairs is, but for a constant, ``|sum_m z_m exp(-j k lead_m)|^2``,
    whose cost is linear in the microphones. ``leads`` (microphones, candidates) are the metres by
    which each candidate's wave reaches each microphone early.
    """

    def __init__(self, frequencies: Array, leads: Array) -> None:
        phases = np.multiply.outer(2 * np.pi * frequencies / SPEED_OF_SOUND, leads)
        self.steering: Array = np.exp(-1j * phases.astype(np.float32))

    def __call__(self, phases: Array) -> Array:
        """Unit spectra (bins, frames, microphones) to complex beams (bins, frames, candidates)."""
        return np.asarray(phases @ self.steering[: len(phases)])


class SrpVoter(Voter):
    """Each bin votes for the peak of its own steered power.

    A coarse grid finds the peak's lobe. A least-squares fit of a plane wave to the phases that are
    left then gives its summit, so the grid does not limit the precision.
    """

    def __init__(self, microphones: Array) -> None:
        self.aperture = Aperture.of(microphones)
        offsets = microphones - self.aperture.centre
        self._positions = self.aperture.points(offsets).astype(np.float32)
        self._fit = np.linalg.pinv(self._positions).T
        extent = float(np.sqrt(np.mean(self._positions**2)))  # m rms along one axis
        self.spread = float(np.clip(_SPREAD / extent**0.5, *_SPREADS[self.aperture.rank]))
        self._bins = len(FREQUENCIES)
        while True:
            self._points, leads = self._candidates(offsets, extent, _WAVENUMBERS[self._bins - 1])
            if len(self._points) <= _MAX_CANDIDATES or self._bins == 1:
                break
            self._bins = int(0.9 * self._bins)
        self._power = SteeredPower(FREQUENCIES[: self._bins], leads)
        self._separations = (extent * cdist(self._points, self._points)).astype(np.float32)
        self._worth = 1 / (1 + (_LEAST_PHASE / (_WAVENUMBERS * extent)) ** 2)

    def vote(self, spectra: Array, salience: Array) -> tuple[Array, Array]:
        bins, frames = np.nonzero(salience[: self._bins])
        phases = phase_transform(spectra[: bins.max(initial=0) + 1])
        beams = np.abs(self._power(phases)[bins, frames])
        best, wavenumbers = beams.argmax(axis=1), _WAVENUMBERS[bins, None]
        aligned = phases[bins, frames] * self._power.steering[bins, :, best]
        summit = aligned.sum(axis=1, keepdims=True)
        residuals = np.angle(aligned * summit.conj())
        steps = residuals @ self._fit
        fitted = self._points[best] + steps / wavenumbers
        points = self.aperture.confine(fitted)

        residuals -= steps @ self._positions.T
        count = residuals.shape[1]
        misfit = residuals.var(axis=1) * count / max(count - 1 - self.aperture.rank, 1)
        overshoot = ((fitted - points) ** 2).sum(axis=1)
        beams *= self._separations[best] > _MAIN_LOBE / wavenumbers
        alias = beams.max(axis=1) / (np.abs(summit[:, 0]) + 1e-9)
        weights = salience[bins, frames] * self._worth[bins] * np.interp(alias, _ALIAS, (1, 0))
        return points, weights / ((1 + misfit / _MISFIT) * (1 + overshoot / _OVERSHOOT**2))

    def responses(self, points: Array) -> Array:
        leads = self._positions @ points.T.astype(np.float32)
        return np.asarray(np.exp(1j * _WAVENUMBERS[:, None, None] * leads) / len(leads) ** 0.5)

    def _candidates(self, offsets: Array, extent: float, wavenumber: float) -> tuple[Array, Array]:
        """Points (n, rank) and leads (microphones, n): far away, and at any ranges that differ."""
        points = self.aperture.grid(min(_PHASE_STEP / (wavenumber * extent), _COARSEST))
        directions = self.aperture.directions(points)
        curvature = np.std((offsets**2).sum(axis=1)) / (2 * _NEAREST)  # m rms
        shells = round(wavenumber * curvature / _PHASE_STEP)
        leads = [offsets @ directions.T]
        for shell in range(1, shells + 1):
            leads.append(-cdist(offsets, directions * _NEAREST * shells / shell))
        return np.tile(points, (shells + 1, 1)).astype(np.float32), np.hstack(leads)
