"""Steered response power with the phase transform (SRP-PHAT), bin by bin."""

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from av_tracking.audio.doa.aperture import Aperture, squared_norms
from av_tracking.audio.doa.votes import BAND, FRAME, FREQUENCIES, Voter
from av_tracking.audio.waves import bin_wavenumbers, steering
from av_tracking.model.geometry import SPEED_OF_SOUND, Array

_WAVENUMBERS = bin_wavenumbers(FRAME)[BAND]
_PHASE_STEP = 1.5  # rad rms between neighbouring candidates, at the top frequency
_COARSEST = 0.3  # between candidates, however small the array
_MAX_CANDIDATES = 500  # a wide array gives up its highest frequencies instead of having more
_NEAREST = 0.4  # m, the closest talker whose curved wavefront is looked for
_RIDGE = 0.02  # of the longest axis's moment; along a thin axis the grid knows better than a fit
_MAIN_LOBE = 2.0  # rad rms from a peak; a strong beam that is farther is an alias
_ALIAS = (0.56, 0.81)  # of the peak's power: an alias starts to weaken a vote, and voids it
_MISFIT = 0.3  # rad^2 of phase that no plane wave explains, at which a vote counts half
_OVERSHOOT = 0.3  # distance beyond any real direction at which a vote counts half
_LEAST_PHASE = 0.6  # rad rms across the array at which a vote counts half; walls pull lower ones
_USELESS = 1.8  # spreads of error from the microphones' noise at which a vote counts half
_SPREAD = (
    0.022  # at an extent of 1 m; measured to fall with the extent's root, as reflections remain
)
# A small flat array's is kept below its votes' own, or it would merge sources 30 degrees apart.
_SPREADS = {1: (0.06, 0.17), 2: (0.09, 0.12), 3: (0.17, 0.17)}  # least and greatest, by rank


def phase_transform(spectra: Array) -> Array:
    return spectra * (1 / (np.abs(spectra) + np.float32(1e-20)))


class SteeredPower:
    """The beams of a fixed set of candidates (Ong et al. 2022, eq. 5).

    The sum over microphone pairs is, but for a constant, ``|sum_m z_m exp(-j k lead_m)|^2``,
    whose cost is linear in the microphones. ``leads`` (candidates, microphones) are the metres by
    which each candidate's wave reaches each microphone early.
    """

    def __init__(self, frequencies: Array, leads: Array) -> None:
        wavenumbers = 2 * np.pi * frequencies[:, None, None] / SPEED_OF_SOUND
        self.responses = steering(wavenumbers, leads).astype(np.complex64)
        self._parts = self.responses.view(np.float32).swapaxes(1, 2).copy()

    def __call__(self, phases: Array, bins: Array | slice = slice(None)) -> Array:
        """Unit spectra (bins, frames, microphones) to power (bins, frames, candidates).

        ``bins`` says which of the frequencies the spectra have.
        """
        # BLAS multiplies small real matrices twice as fast as complex ones. As real vectors, the
        # phases give a beam's real part, and -j times them its imaginary part.
        both = np.ascontiguousarray(np.hstack([phases, -1j * phases]), np.complex64)
        parts, frames = both.view(np.float32) @ self._parts[bins], phases.shape[1]
        parts *= parts
        return parts[:, :frames] + parts[:, frames:]


class SrpVoter(Voter):
    """Each bin votes for the peak of its own steered power.

    Ong et al. sum the power over a whole frame, but on a compact array that merges nearby talkers.
    A coarse grid finds the peak's lobe. A least-squares fit of a plane wave to the phases that are
    left then gives its summit, so the grid does not limit the precision.
    """

    def __init__(self, microphones: Array) -> None:
        self.aperture = Aperture.of(microphones)
        offsets = microphones - self.aperture.centre
        self._positions = self.aperture.points(offsets).astype(np.float32)
        moments = self._positions.T @ self._positions
        ridge = _RIDGE * moments.max() * np.eye(len(moments), dtype=np.float32)
        self._fit = self._positions @ np.linalg.inv(moments + ridge)
        self._misfit = _misfit_matrix(self._positions)
        extent = float(np.sqrt(np.mean(self._positions**2)))  # m rms along one axis
        self.spread = float(np.clip(_SPREAD / extent**0.5, *_SPREADS[self.aperture.rank]))
        bins = len(FREQUENCIES)
        while True:
            self._points, leads = self._candidates(offsets, extent, _WAVENUMBERS[bins - 1])
            if len(self._points) <= _MAX_CANDIDATES or bins == 1:
                break
            bins = int(0.9 * bins)
        self._power = SteeredPower(FREQUENCIES[:bins], leads)
        far = self._points @ self._positions.T / len(offsets) ** 0.5
        self._separations = cdist(far, far).astype(np.float32)  # m rms, of their leads
        phases = _WAVENUMBERS[:bins] * extent  # rad rms across the array
        self._worth = 1 / (1 + (_LEAST_PHASE / phases) ** 2)
        self.fragility = 1 / (2 * len(offsets) * (phases * _USELESS * self.spread) ** 2)

    def vote(self, spectra: Array, salience: Array) -> tuple[Array, Array]:
        voting = np.flatnonzero(salience.any(axis=1))  # in a quiet room, hardly any bins
        phases, salience = phase_transform(spectra[voting]), salience[voting]
        voters = salience.nonzero()
        bins, power = voting[voters[0]], self._power(phases, voting)[voters]
        best, wavenumbers = power.argmax(axis=1), _WAVENUMBERS[bins, None]
        aligned = phases[voters] * self._power.responses[bins, best].conj()
        summit = np.einsum("nm->n", aligned)
        residuals = np.angle(aligned * summit.conj()[:, None])
        fitted = self._points[best] + residuals @ self._fit / wavenumbers
        points = self.aperture.confine(fitted)

        misfit = squared_norms(residuals @ self._misfit) / _MISFIT
        overshoot = squared_norms(fitted - points) / _OVERSHOOT**2
        power *= self._separations[best] > _MAIN_LOBE / wavenumbers
        alias = power.max(axis=1) / (np.abs(summit) ** 2 + 1e-9)
        weights = salience[voters] * self._worth[bins] * np.interp(alias, _ALIAS, (1, 0))
        return points, weights / ((1 + misfit) * (1 + overshoot))

    def responses(self, points: Array) -> Array:
        leads = self._positions @ points.T.astype(np.float32)
        return steering(_WAVENUMBERS[:, None, None], leads) / len(leads) ** 0.5

    def _candidates(self, offsets: Array, extent: float, wavenumber: float) -> tuple[Array, Array]:
        """Points (n, rank) and leads (n, microphones): far away, and at any ranges that differ."""
        points = self.aperture.grid(min(_PHASE_STEP / (wavenumber * extent), _COARSEST))
        directions = self.aperture.directions(points)
        curvature = np.std((offsets**2).sum(axis=1)) / (2 * _NEAREST)  # m rms
        shells = round(wavenumber * curvature / _PHASE_STEP)
        leads = [directions @ offsets.T]
        for shell in range(1, shells + 1):
            leads.append(-cdist(directions * _NEAREST * shells / shell, offsets))
        return np.tile(points, (shells + 1, 1)).astype(np.float32), np.vstack(leads)


def _misfit_matrix(positions: Array) -> Array:
    """Takes phases to what no plane wave explains, so that its squared norm is their variance."""
    basis = null_space(np.column_stack([positions, np.ones(len(positions))]).T)
    return np.asarray(basis / max(basis.shape[1], 1) ** 0.5, np.float32)
