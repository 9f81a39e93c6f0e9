"""The audio-radar particle PHD filter, with labels."""

import math
from collections.abc import Sequence

import numpy as np

from av_tracking.model.geometry import Array, Bounds
from av_tracking.model.scans import Kind, Modality, Scan
from av_tracking.tracking.filters.base import Filter
from av_tracking.tracking.filters.components import Components
from av_tracking.tracking.filters.kalman import Innovations
from av_tracking.tracking.models import birth, detection
from av_tracking.tracking.models.coordinates import NEAREST, Polar
from av_tracking.tracking.models.measurement import MeasurementModel, SensorColumns
from av_tracking.tracking.models.motion import MotionMode, transition
from av_tracking.tracking.settings import TrackerSettings

LOG_TWO_PI = math.log(2 * math.pi)
GATE = 5.0  # deviations of a cloud beyond which a measurement has no weight on its particles
FLOOR = 2e-4  # expected people, under which a cloud is dropped
RELAXATION = 1.5  # s; particles have one mode, between walking and darting
KERNEL = 0.3  # of its cloud's deviation: the width that each particle stands for
RELOCATION = 0.1  # of the way to a direction line; k_d of eq. 2-2
RELOCATION_REACH = 0.3  # m from the line
LEAST_PENALTY = 0.05  # 1/m^2, so that sensors in one place, where eq. 2-6 is 0, have no penalty
HEARING = 0.3  # s for which an array's directions count in the penalty
RANGE_PRIOR = 0.1  # the power of the prior on range that each scan without one applies


class SmcPhdFilter(Filter):
    """The SMC-PHD filter of Zhou et al., for any sensors.

    The intensity is a cloud of equally heavy particles for each label; ``components`` has each
    cloud's mass and moments. Departures, all so that labels last: particles are clustered by the
    measurement that weighs them instead of by k-means; a missed cloud keeps the Bernoulli's mass
    ``w (1 - pD) / (1 - w pD)`` instead of ``w (1 - pD)``; and resampling is systematic, with a
    kernel that keeps a cloud's mean and covariance.
    """

    def __init__(self, settings: TrackerSettings, bounds: Bounds | None = None) -> None:
        super().__init__(settings, bounds, (MotionMode(settings.walking_speed, RELAXATION),))
        self.clouds = np.empty((0, settings.particles, self._size))
        self._random = np.random.default_rng(settings.seed)
        self._listener, self._heard = np.zeros(3), -math.inf

    def estimates(self) -> Components:
        return self.components[np.arange(len(self.components))]

    def remove(self, label: int) -> None:
        self._keep((self.components.labels != label).nonzero()[0])

    def _biased_axes(self, scan: Scan) -> slice:
        """Particles cannot learn a constant like a face's size: resampling fixes it at random."""
        return slice(0, 0) if scan.modality == Modality.CAMERA else super()._biased_axes(scan)

    def _register(self, scan: Scan) -> SensorColumns:
        columns = super()._register(scan)
        count, particles, known = self.clouds.shape
        biases = self._random.standard_normal((count, particles, self._size - known))
        self.clouds = np.concatenate([self.clouds, biases], axis=2)
        return columns

    def _predict(self, seconds: float) -> None:
        motion = transition(self.modes, seconds, self._memories)
        kicks = self._noise(motion.noises.repeat(len(self.clouds), axis=0))
        self.clouds = self.clouds @ motion.matrices[0].T + kicks
        self._summarize()
        if self.settings.birth_places:
            self._add(self._born_at_places(seconds))

    def _update(self, models: Sequence[MeasurementModel]) -> None:
        people = self._in_the_way()
        for model in models:
            self._take(model, people)
        masses = self.components.existence
        heaviest = np.argsort(-masses, kind="stable")[: self.settings.max_tracks]
        self._keep(np.sort(heaviest[masses[heaviest] > FLOOR]))

    def _take(self, model: MeasurementModel, people: Array) -> None:
        components, chain = self.components, model.columns.chain
        gated = Innovations(model, components, GATE)
        owners, measurements = gated.parents, gated.measurements
        exposed = detection.exposure(model, components.centres, people)
        found = components.existence * exposed * components.visibility[:, chain]
        if model.scan.modality == Modality.AUDIO and isinstance(model.system, Polar):
            self._relocate(model, owners, measurements)
            if len(model):
                self._listener, self._heard = model.system.origin, self.time
        model = model.with_clutter(gated.induced_clutter())
        likelihoods = self._likelihoods(model, owners, measurements)

        # Eq. 2-4, summed over each cloud's particles.
        claims = np.zeros((len(components), len(model)))
        claims[owners, measurements] = found[owners] * likelihoods.mean(axis=1)
        odds = self._birth_odds(model)
        total = 1 + odds + claims.sum(axis=0)
        claims /= total
        clustered = _labelled(claims)
        detected = (claims * clustered).sum(axis=1)
        missed = (1 - detected) * (components.existence - found) / (1 - found)
        components.existence = detected + missed + 1e-300
        shares = detected / components.existence
        unseen = detection.missed(components.visibility[:, chain], exposed)
        components.visibility[:, chain] = shares + (1 - shares) * unseen
        components.seen[shares > 0.5, model.columns.index] = self.time

        pairs = clustered[owners, measurements]
        which, weights = owners[pairs], likelihoods[pairs]
        weights *= (shares[which] / weights.mean(axis=1))[:, None]
        self._resample(which, (weights + 1 - shares[which, None]) * self._prior(model, which))
        existence = odds / total + (claims * ~clustered.any(axis=0)).sum(axis=0) * odds / (1 + odds)
        if len(new := (existence > FLOOR).nonzero()[0]):
            self._add(self._born_from(model, new, existence[new]))

    def _residuals(self, model: MeasurementModel, owners: Array, measurements: Array) -> Array:
        """(p, particles, d) for pairs of a cloud and a measurement."""
        states = self.clouds[owners].reshape(-1, self._size)
        expected = model.biased(model.expected(states, model.system.axes_at(states[:, :3])), states)
        expected = expected.reshape(len(owners), self.settings.particles, model.values.shape[1])
        residuals = model.system.difference(model.values[measurements, None], expected)
        return residuals * model.measured[measurements, None]

    def _relocate(self, model: MeasurementModel, owners: Array, measurements: Array) -> None:
        """Move particles across to the nearest direction line, if it is near (eq. 2-2)."""
        if not len(owners):
            return
        turns = self._residuals(model, owners, measurements)[..., :3] * (1, 1, 0)
        points = self.clouds[owners, :, :3].reshape(-1, 3)
        axes = model.system.axes_at(points)
        on_line = model.system.coordinates(points, axes) + turns.reshape(-1, 3)
        steps = (model.system.points(on_line, axes) - points).reshape(turns.shape)
        distances = np.linalg.norm(steps, axis=2)
        nearest = np.full(self.clouds.shape[:2], RELOCATION_REACH)
        np.minimum.at(nearest, owners, distances)
        steps *= RELOCATION * (distances == nearest[owners])[:, :, None]
        np.add.at(self.clouds[:, :, :3], owners, steps)

    def _likelihoods(self, model: MeasurementModel, owners: Array, measurements: Array) -> Array:
        """(p, particles) of ``h(z | x) / kappa(z)``, with eq. 2-5's penalty on positions."""
        residuals = self._residuals(model, owners, measurements)
        spread = model.noise[measurements] + KERNEL**2 * _covariances(residuals)
        distances = (residuals @ np.linalg.inv(spread) * residuals).sum(axis=2)
        dimensions = model.measured[measurements].sum(axis=1)
        volumes = np.linalg.slogdet(spread)[1] + LOG_TWO_PI * dimensions
        offsets = volumes / 2 + np.log(model.clutter[measurements])
        likelihoods = np.exp(-distances / 2 - offsets[:, None])
        if model.scan.kind == Kind.POSITION and self.time - self._heard < HEARING:
            points = self.clouds[owners, :, :3]
            penalties = LEAST_PENALTY + angular_penalty(points, model.system.origin, self._listener)
            likelihoods *= penalties / penalties.mean(axis=1, keepdims=True)
        return likelihoods

    def _prior(self, model: MeasurementModel, which: Array) -> Array:
        """Weights (k, particles) that keep clouds in the bounds and at a likely range."""
        points = self.clouds[which, :, :3]
        weights = birth.room(points, self.bounds) + 1e-12
        if isinstance(model.system, Polar) and not model.measured[:, 2].any():
            ranges = np.linalg.norm(points - model.system.origin, axis=2)
            weights *= birth.range_prior(np.maximum(ranges, NEAREST)) ** RANGE_PRIOR
        return weights + 1e-300

    def _resample(self, which: Array, weights: Array) -> None:
        """Draw the clouds ``which`` anew by ``weights`` (k, particles), as in eq. 2-8."""
        if not len(which):
            return
        count, size = weights.shape
        ladder = np.cumsum(weights / weights.sum(axis=1, keepdims=True))
        rungs = np.arange(count * size).reshape(count, size) + self._random.random((count, 1))
        drawn = np.minimum(np.searchsorted(ladder, rungs / size), count * size - 1)
        clouds = self.clouds[which].reshape(-1, self._size)[drawn]
        means = clouds.mean(axis=1, keepdims=True)
        jitter = KERNEL * self._noise(_covariances(clouds))
        self.clouds[which] = means + math.sqrt(1 - KERNEL**2) * (clouds - means) + jitter
        self._summarize()

    def _noise(self, covariances: Array) -> Array:
        identity = np.eye(self._size)
        roots = np.linalg.cholesky(covariances * (1 + 1e-6 * identity) + 1e-12 * identity)
        shape = len(covariances), self.settings.particles, self._size
        return self._random.standard_normal(shape) @ roots.swapaxes(1, 2)

    def _summarize(self) -> None:
        self.components.means = self.clouds.mean(axis=1, keepdims=True)
        self.components.covariances = _covariances(self.clouds)[:, None]

    def _add(self, born: Components) -> None:
        """Scatter new clouds; that of a direction lies along its line (eq. 2-1)."""
        self.components += born
        clouds = born.means + self._noise(born.covariances[:, 0])
        self.clouds = np.concatenate([self.clouds, clouds])

    def _keep(self, which: Array) -> None:
        self.components, self.clouds = self.components[which], self.clouds[which]


def angular_penalty(points: Array, one: Array, other: Array) -> Array:
    """The area that the gradients of two sensors' azimuths span at points (..., 3) (eq. 2-6)."""
    first, second = points[..., :2] - one[:2], points[..., :2] - other[:2]
    area = np.abs(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])
    return area / ((first**2).sum(axis=-1) * (second**2).sum(axis=-1) + NEAREST**4)


def _labelled(claims: Array) -> Array:
    """Which label each measurement's cluster carries on: the pairing of most mass, as a mask."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and only this filter's

    rows, columns = linear_sum_assignment(claims, maximize=True)
    paired = np.zeros(claims.shape, bool)
    paired[rows, columns] = claims[rows, columns] > FLOOR
    return paired


def _covariances(clouds: Array) -> Array:
    offsets = clouds - clouds.mean(axis=1, keepdims=True)
    return offsets.swapaxes(1, 2) @ offsets / clouds.shape[1]
