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
FLOOR = 2e-4  # the existence under which a label and its cloud are dropped
DOUBTFUL = 0.5  # the existence under which a label cannot keep another's measurement
TRACE = 1e-3  # a cloud whose mass changes by less than this share is not resampled
RELAXATION = 1.5  # s; particles have one mode, between walking and darting
KERNEL = 0.3  # of its cloud's deviation: the width that each particle stands for
RELOCATION = 0.1  # of the way to a direction line; k_d of eq. 2-2
RELOCATION_REACH = 0.3  # m from the line
LEAST_PENALTY = 0.05  # 1/m^2, so that sensors in one place, where eq. 2-6 is 0, have no penalty
HEARING = 0.3  # s for which an array's directions count in the penalty
RANGE_PRIOR = 0.1  # the power of the prior on range that each scan without one applies


class SmcPhdFilter(Filter):
    """The SMC-PHD filter of Zhou et al., for any sensors.

    The intensity is a cloud of particles for each label, with ``masses`` expected people in each,
    and is updated by the PHD's eq. 2-4. Labels lie on top and leave it as it is: they say which
    cloud a term of that sum goes to, in place of the paper's k-means. Since a PHD forgets someone
    at one miss, each label also has a Bernoulli's existence, in ``components`` with its moments.

    Resampling is systematic and cloud by cloud, with a kernel that keeps mean and covariance.
    In the paper audio only guides particles; here it also weighs them. Nothing spawns. The angular
    penalty is normalized in each cloud, because it is zero for sensors in one place.
    """

    def __init__(self, settings: TrackerSettings, bounds: Bounds | None = None) -> None:
        super().__init__(settings, bounds, (MotionMode(settings.walking_speed, RELAXATION),))
        self.clouds = np.empty((0, settings.particles, self._size))
        self.masses = np.empty(0)
        self._random = np.random.default_rng(settings.seed)
        self._listener, self._heard = np.zeros(3), -math.inf

    def estimates(self) -> Components:
        return self.components

    def remove(self, label: int) -> None:
        self._keep((self.components.labels != label).nonzero()[0])

    def _biased_axes(self, scan: Scan) -> slice:
        """None of a camera's: resampling would fix a constant like a face's size at random."""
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
        self.masses *= math.exp(-seconds / self.settings.lifetime)
        self._summarize()
        if self.settings.birth_places:
            born = self._born_at_places(seconds)
            self._add(born, born.existence)

    def _update(self, models: Sequence[MeasurementModel]) -> None:
        people = self._in_the_way()
        for model in models:
            self._take(model, people)
        existence = self.components.existence
        surest = np.argsort(-existence, kind="stable")[: self.settings.max_tracks]
        self._keep(np.sort(surest[existence[surest] > FLOOR]))

    def _take(self, model: MeasurementModel, people: Array) -> None:
        components, particles = self.components, self.settings.particles
        gated = Innovations(model, components, GATE)
        owners, measurements = gated.parents, gated.measurements
        exposed = detection.exposure(
            model, components.centres, people, components.covariances[:, 0]
        )
        detectable = exposed * components.visibility[:, model.columns.chain]
        if model.scan.modality == Modality.AUDIO and isinstance(model.system, Polar):
            self._relocate(model, owners, measurements)
            if len(model):
                self._listener, self._heard = model.system.origin, self.time
        clutter = model.clutter + gated.induced_clutter()
        ratios = detectable[owners, None] * self._likelihoods(model, owners, measurements)
        ratios /= clutter[measurements, None]
        odds = self._birth_odds(model, clutter)

        # Eq. 2-4 over kappa: a term for each particle's miss, and for each measurement near it.
        terms = ratios * self.masses[owners, None] / particles
        totals = 1 + odds + np.bincount(measurements, terms.sum(axis=1), len(model))
        terms /= totals[measurements, None]
        self.masses *= 1 - detectable

        table = np.zeros((len(components), len(model)))
        table[owners, measurements] = ratios.mean(axis=1)
        paired, newcomers = self._update_labels(model, table, exposed, odds)
        heirs = np.where(paired.any(axis=0), paired.T @ np.arange(len(components)), -1)
        if len(new := (newcomers > FLOOR).nonzero()[0]):
            born = self._born_from(model, new, newcomers[new])
            heirs[new] = np.where(heirs[new] < 0, len(components) + np.arange(len(new)), heirs[new])
            self._add(born, born.existence / newcomers[new] * (odds / totals)[new])

        # A term stays in its cloud, unless it is of a second person there or of another's label.
        heirs = heirs[measurements]
        second = paired[owners].any(axis=1) & ~paired[:, measurements].any(axis=0)
        doubtful = components.existence[owners] < DOUBTFUL
        heirs = np.where((heirs >= 0) & (second | doubtful), heirs, owners)
        self._resample(model, owners, heirs, terms)

    def _update_labels(
        self, model: MeasurementModel, ratios: Array, exposed: Array, odds: Array
    ) -> tuple[Array, Array]:
        """Pair labels with measurements, as a mask, and update each as a Bernoulli by its own.

        ``ratios`` (labels, m) are of ``pD h(z | x) / kappa(z)`` over each cloud. Also returns the
        existence (m,) of a newcomer at each measurement.
        """
        components, chain = self.components, model.columns.chain
        found = components.existence * exposed * components.visibility[:, chain]
        claims = components.existence[:, None] * ratios
        totals = 1 + odds + claims.sum(axis=0)
        claims /= totals
        paired = _labelled(claims)
        detected = (claims * paired).sum(axis=1)
        missed = (1 - detected) * (components.existence - found) / (1 - found)
        components.existence = detected + missed + 1e-300
        shares = detected / components.existence
        unseen = detection.missed(components.visibility[:, chain], exposed)
        components.visibility[:, chain] = shares + (1 - shares) * unseen
        components.seen[shares > 0.5, model.columns.index] = self.time
        unclaimed = claims.sum(axis=0) * ~paired.any(axis=0)
        return paired, odds / totals + unclaimed * odds / (1 + odds)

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
        """(p, particles) of ``h(z | x)``, with eq. 2-5's penalty on positions."""
        residuals = self._residuals(model, owners, measurements)
        spread = model.noise[measurements] + KERNEL**2 * _covariances(residuals)
        distances = (residuals @ np.linalg.inv(spread) * residuals).sum(axis=2)
        dimensions = model.measured[measurements].sum(axis=1)
        volumes = np.linalg.slogdet(spread)[1] + LOG_TWO_PI * dimensions
        likelihoods = np.exp(-(distances + volumes[:, None]) / 2)
        if model.scan.kind == Kind.POSITION and self.time - self._heard < HEARING:
            points = self.clouds[owners, :, :3]
            penalties = LEAST_PENALTY + angular_penalty(points, model.system.origin, self._listener)
            likelihoods *= penalties / penalties.mean(axis=1, keepdims=True)
        return likelihoods

    def _prior(self, model: MeasurementModel, points: Array) -> Array:
        """Weights (n,) that keep a cloud's points (n, 3) in the bounds and at a likely range."""
        weights = birth.room(points, self.bounds) + 1e-12
        if isinstance(model.system, Polar) and not model.measured[:, 2].any():
            ranges = np.linalg.norm(points - model.system.origin, axis=1)
            weights *= birth.range_prior(np.maximum(ranges, NEAREST)) ** RANGE_PRIOR
        return weights

    def _resample(self, model: MeasurementModel, owners: Array, heirs: Array, terms: Array) -> None:
        """Add ``terms`` (p, particles), on the particles of ``owners``, to the clouds ``heirs``.

        Each cloud that changes by more than a trace is drawn anew, as in eq. 2-8.
        """
        size, missed = self.settings.particles, self.masses
        gained = np.bincount(heirs, terms.sum(axis=1), len(missed))
        self.masses = missed + gained
        changed = (gained > TRACE * missed).nonzero()[0]
        clouds = np.empty((len(changed), size, self._size))
        for cloud, index in zip(clouds, changed.tolist(), strict=True):
            pool = self.clouds[[index, *owners[heirs == index]]].reshape(-1, self._size)
            weights = np.append(np.full(size, missed[index] / size), terms[heirs == index])
            ladder = np.cumsum(weights / weights.max() * self._prior(model, pool[:, :3]))
            rungs = (np.arange(size) + self._random.random()) * ladder[-1] / size
            cloud[:] = pool[np.searchsorted(ladder[:-1], rungs)]
        means = clouds.mean(axis=1, keepdims=True)
        jitter = KERNEL * self._noise(_covariances(clouds))
        self.clouds[changed] = means + math.sqrt(1 - KERNEL**2) * (clouds - means) + jitter
        self._summarize()

    def _noise(self, covariances: Array) -> Array:
        identity = np.eye(self._size)
        roots = np.linalg.cholesky(covariances * (1 + 1e-6 * identity) + 1e-12 * identity)
        shape = len(covariances), self.settings.particles, self._size
        return self._random.standard_normal(shape) @ roots.swapaxes(1, 2)

    def _summarize(self) -> None:
        self.components.means = self.clouds.mean(axis=1, keepdims=True)
        self.components.covariances = _covariances(self.clouds)[:, None]

    def _add(self, born: Components, masses: Array) -> None:
        """Scatter new clouds; that of a direction lies along its line (eq. 2-1)."""
        self.components += born
        clouds = born.means + self._noise(born.covariances[:, 0])
        self.clouds = np.concatenate([self.clouds, clouds])
        self.masses = np.concatenate([self.masses, masses])

    def _keep(self, which: Array) -> None:
        self.components, self.clouds = self.components[which], self.clouds[which]
        self.masses = self.masses[which]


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
