"""Sources around microphones that are too far apart for any one bin to tell a direction."""

import numpy as np
from scipy.spatial.distance import cdist

from av_tracking.audio.doa.aperture import Aperture
from av_tracking.audio.doa.attribution import Sound
from av_tracking.audio.doa.finder import Finder
from av_tracking.audio.doa.peaks import Peaks
from av_tracking.audio.doa.srp import phase_transform
from av_tracking.audio.doa.votes import BAND, FREQUENCIES
from av_tracking.audio.joint.cancellation import cancel_successively
from av_tracking.audio.joint.layout import REACH, Layout, at_most_pairs
from av_tracking.audio.joint.search import WAVENUMBERS, RegionSearch
from av_tracking.audio.response import ArrayResponse
from av_tracking.model.geometry import Array, Bounds, spherical

_SPARSE = 0.14  # m between neighbours, from which most of speech's band has several aliases
_KEPT = 0.6  # of the cross-spectra after a scan: a third of a second of memory
_LOWEST = np.searchsorted(FREQUENCIES, 300)  # bin below which reflections are coherent too
_MAX_PEAKS = 4
_THRESHOLD = 4.5  # deviations; the highest peak in reflections and noise is about 4
_STRICT = 5.5
_SPREAD = 0.04  # of a pair's length: the unit of places, which is 2.3 degrees at broadside
_PATH_ERROR = 0.008  # m; what early reflections do to a path difference
_LEAST_STEP = 0.25  # from which a source goes over to a peak
_NUDGE = 1e-3  # m, for derivatives


def is_sparse(microphones: Array) -> bool:
    nearest = np.sort(cdist(microphones, microphones), axis=1)[:, 1]
    return bool(np.median(nearest) > _SPARSE)


class SparseFinder(Finder):
    """Near-field SRP-PHAT over the whole band. Its points are positions in the array's axes."""

    dimensions = 3
    fragility = np.ones(len(FREQUENCIES), np.float32)

    def __init__(self, response: ArrayResponse) -> None:
        microphones, self._response = response.microphones, response
        self.aperture = Aperture.of(microphones)
        pairs = at_most_pairs(np.transpose(np.triu_indices(len(microphones), 1)))
        bounds = Bounds(microphones.min(axis=0) - REACH, microphones.max(axis=0) + REACH)
        self._layout = Layout(microphones, np.zeros(len(microphones), int), pairs, bounds)
        self._search = RegionSearch(self._layout)
        self._cross_spectra = np.zeros((len(pairs), len(WAVENUMBERS)), np.complex64)

    def find(self, sound: Sound, noises: list[Array], strict: bool) -> Peaks:
        phases = phase_transform(sound.spectra) * np.sqrt(sound.salience)[..., None]
        phases[:_LOWEST] = 0
        first, second = self._layout.pairs.T
        self._cross_spectra *= _KEPT
        self._cross_spectra[:, BAND] += (phases.swapaxes(1, 2) @ phases.conj())[:, first, second].T
        if np.abs(self._cross_spectra).max() < 1e-3:
            self._cross_spectra[:] = 0
            return self.near(np.empty((0, 3)))
        threshold = _STRICT if strict else _THRESHOLD
        found = cancel_successively(self._cross_spectra, self._search, _MAX_PEAKS, threshold)
        return self.near(np.reshape([peak.position for peak in found], (-1, 3)))

    def near(self, points: Array) -> Peaks:
        gradients = self._layout.gradients(points) / _PATH_ERROR
        sharing = len(self._layout.microphones) / 2  # m microphones give only m - 1 delays
        precisions = gradients.swapaxes(1, 2) @ gradients / sharing + self._layout.prior_precision
        offsets = points - self.aperture.centre
        directions = offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-9)
        return Peaks(
            points.copy(), directions, np.linalg.inv(precisions), np.full(len(points), 0.8)
        )

    def places(self, points: Array) -> Array:
        units = _SPREAD * self._layout.lengths * len(self._layout.pairs) ** 0.5
        return self._layout.paths(points) / (units + 1e-9)

    def responses(self, points: Array) -> Array:
        return self._response.steering(points).T / self._response.channels**0.5

    def towards(self, point: Array, other: Array, step: float) -> Array:
        """One or the other: two points that sound alike may have none that does between them."""
        return other if step > _LEAST_STEP else point

    def measurements(self, peaks: Peaks) -> tuple[Array, Array]:
        """A line gives the cone that its ends' delay has far away; other shapes a range too."""
        if self.aperture.rank == 1:
            along = self.aperture.points(self._layout.microphones)[:, 0]
            ends = self._layout.microphones[[along.argmin(), along.argmax()]]
            cosines = -np.diff(cdist(peaks.points, ends)) / np.ptp(along)
            errors = np.full((len(cosines), 1, 1), (2 * _PATH_ERROR / np.ptp(along)) ** 2)
            return self.aperture.measurements(cosines, errors)
        offsets = peaks.points - self.aperture.centre
        values = spherical(offsets)
        steps = spherical(offsets[:, None] + _NUDGE * np.eye(3)) - values[:, None]
        slopes = np.arcsin(np.sin(steps)) / _NUDGE  # the sine undoes a wrap of the azimuth
        return values, slopes.swapaxes(1, 2) @ peaks.errors @ slopes
