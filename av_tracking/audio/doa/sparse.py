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
from av_tracking.audio.waves import steering
from av_tracking.model.geometry import Array, Bounds, spherical

_SPARSE = 0.14  # m between neighbours, from which most of speech's band has several aliases
_KEPT = 0.75  # of the cross-spectra after a scan: half a second of memory
_LOWEST = np.searchsorted(FREQUENCIES, 300)  # bin below which reflections are coherent too
_MAX_PEAKS = 4
_THRESHOLD = 4.0  # deviations; the highest peak in reflections and noise is about 4
_STRICT = 5.5
_SOUNDING = 2.0  # deviations that a peak must have in the latest scan alone
# The units of places. A line's is about the width of a correlation's peak, so that no source is
# moved to a side lobe.
_PATH_SPREAD, _AZIMUTH_SPREAD = 0.015, 0.08  # m, rad
_APART = 2.5  # places between two sources
_PATH_ERROR = 0.02  # m; what early reflections do to a path difference
_TINY = 1e-12  # keeps the memory out of the slow subnormal numbers in long silences
_LEAST_STEP = 0.25  # the least step that moves a source over to a peak
_NUDGE = 1e-3  # m, for derivatives


def is_sparse(microphones: Array) -> bool:
    nearest = np.sort(cdist(microphones, microphones), axis=1)[:, 1]
    return bool(np.median(nearest) > _SPARSE)


class SparseFinder(Finder):
    """Near-field SRP-PHAT over the whole band. Its points are positions in the array's axes."""

    fragility = np.ones(len(FREQUENCIES), np.float32)

    def __init__(self, response: ArrayResponse, up: Array) -> None:
        microphones, self._response, self._up = response.microphones, response, up
        self.aperture = Aperture.of(microphones)
        pairs = at_most_pairs(np.transpose(np.triu_indices(len(microphones), 1)))
        bounds = Bounds(microphones.min(axis=0) - REACH, microphones.max(axis=0) + REACH)
        self._layout = Layout(microphones, np.zeros(len(microphones), int), pairs, bounds)
        self._search = RegionSearch(self._layout)
        self._cross_spectra = np.zeros((len(pairs), len(WAVENUMBERS)), np.complex64)

    def find(self, sound: Sound, noises: list[list[float]], strict: bool) -> Peaks:
        phases = phase_transform(sound.spectra) * np.sqrt(sound.salience)[..., None]
        phases[:_LOWEST] = 0
        first, second = self._layout.pairs.T
        news = np.zeros_like(self._cross_spectra)
        news[:, BAND] = (phases.swapaxes(1, 2) @ phases.conj())[:, first, second].T
        self._cross_spectra *= _KEPT
        self._cross_spectra += news + _TINY
        threshold = _STRICT if strict else _THRESHOLD
        found = cancel_successively(self._cross_spectra, self._search, _MAX_PEAKS, threshold)
        points = np.reshape([peak.position for peak in found], (-1, 3))
        turns = steering(WAVENUMBERS, self._layout.paths(points)[..., None])
        in_phase = (turns * news).real.sum(axis=1)
        sounding = in_phase.sum(axis=1) > _SOUNDING * np.linalg.norm(in_phase, axis=1)
        places = self.places(points)
        shadowed = np.tril(cdist(places, places) < _APART, -1).any(axis=1)
        return self.near(points[sounding & ~shadowed])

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
        """Azimuths, since the floor's and the ceiling's reflections share their talker's."""
        if self.aperture.rank == 1:
            return self._cosines(points) * (self._layout.lengths.max() / _PATH_SPREAD)
        level = points - self.aperture.centre
        level -= np.outer(level @ self._up, self._up)
        return level / (_AZIMUTH_SPREAD * np.linalg.norm(level, axis=1, keepdims=True) + 1e-9)

    def responses(self, points: Array) -> Array:
        return self._response.steering(points).T / self._response.channels**0.5

    def towards(self, point: Array, other: Array, step: float) -> Array:
        """Stay or jump. Two points may sound alike although those between them do not."""
        return other if step > _LEAST_STEP else point

    def measurements(self, peaks: Peaks) -> tuple[Array, Array]:
        """A line gives a cone, and any other shape a direction with a range."""
        if self.aperture.rank == 1:
            error = (_PATH_ERROR / self._layout.lengths.max()) ** 2
            errors = np.full((len(peaks.points), 1, 1), error)
            return self.aperture.measurements(self._cosines(peaks.points), errors)
        offsets = peaks.points - self.aperture.centre
        values = spherical(offsets)
        steps = spherical(offsets[:, None] + _NUDGE * np.eye(3)) - values[:, None]
        slopes = np.arcsin(np.sin(steps)) / _NUDGE  # the sine undoes a wrap of the azimuth
        return values, slopes.swapaxes(1, 2) @ peaks.errors @ slopes

    def _cosines(self, points: Array) -> Array:
        """Of the far directions (n, 1) that have the points' delays between a line's ends."""
        along = self.aperture.points(self._layout.microphones)[:, 0]
        ends = self._layout.microphones[[along.argmin(), along.argmax()]]
        return -np.diff(cdist(points, ends)) / np.ptp(along)
