"""The Kalman update of many Gaussians by one scan, and the limits that keep them in the room."""

import math
from itertools import starmap

import numpy as np

from av_tracking.model.geometry import Array, Bounds
from av_tracking.tracking.filters.components import Components
from av_tracking.tracking.models.birth import USUAL_RANGE
from av_tracking.tracking.models.coordinates import FARTHEST, NEAREST, Polar
from av_tracking.tracking.models.measurement import IDENTITIES, MeasurementModel
from av_tracking.tracking.models.motion import VELOCITY

WIDEST_RANGE = 1.5  # m; the deviation of a range grows no further
WIDEST_RANGE_SHARE = 0.7  # nor beyond this share of the range itself
WIDEST_SHARE = 0.5  # nor that of a coordinate beyond this share of the bounds
WIDEST_HEIGHT = 1.0  # m; without bounds, nor that of a height beyond this
# The clutter that a track induces is weighted by its existence to this power. Otherwise a doubtful
# track would explain its own measurements as reflections.
SURENESS = 4
MAX_PAIRS = 1024  # past this, a measurement is paired only with its likeliest components
MAX_RIVALS = 16  # and with no more than these
LEAST_MODE = 1e-9
ADJUGATE_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])


class Innovations:
    """Each pair of a component and a measurement that are within ``gate`` deviations of each other.

    An extended Kalman filter in the sensor's coordinates. The correction is applied in those too,
    and the covariance is carried to the new mean. It so stays along the line of sight, and
    directions alone do not seem to measure a range, as they do to a Cartesian filter.

    Attributes:
        parents, measurements: (p,) the index of each pair's component and measurement.
        likelihoods: (p,).
    """

    def __init__(self, model: MeasurementModel, prior: Components, gate: float) -> None:
        self._model, self._prior = model, prior
        self._centres = centres = prior.centres
        self._axes = model.system.axes_at(centres[:, :3])
        self._expected = model.expected(centres, self._axes)
        directions, lengths = model.system.tangents(self._expected[:, :3], self._axes)
        self._gradients = directions * lengths[:, :, None]
        used = model.used
        jacobians = self._jacobians()[:, None, used]
        transposed = jacobians.swapaxes(2, 3)
        self._shared = jacobians @ prior.covariances
        projected = self._shared @ transposed

        heard = model.biased(self._expected, centres)
        residuals = model.system.difference(model.values, heard[:, None])[..., used]
        if model.ragged:
            residuals *= model.measured[:, used]
        noise = np.multiply.outer(model.sensor.noise_scales, model.noise[:, used, used])
        widest = np.maximum.reduce(projected.diagonal(0, 2, 3), axis=1, keepdims=True)
        near = self._gate(residuals, widest + noise[-1].diagonal(0, 1, 2), gate)
        self.parents, self.measurements = parents, measurements = near.nonzero()

        shifts = (prior.means - centres[:, None]) @ transposed[:, 0]
        self._residuals = (residuals[near][:, None] - shifts.take(parents, 0))[..., None]
        self._weigh(projected.take(parents, 0) + noise.take(measurements, 1)[:, :, None])

    def induced_clutter(self, weights: Array | float = 1.0) -> Array:
        """The intensity (m,) of the false measurements that the components cause, by weight."""
        presence = weights * self._prior.existence**SURENESS
        each = self._model.sensor.induced_clutter * presence[self.parents] * self._strays
        return np.bincount(self.measurements, each, len(self._model))

    def posteriors(self, pairs: Array) -> Components:
        """The components of some of the pairs, with their modes and states updated."""
        parents = self.parents[pairs]
        posterior = self._prior[parents]
        modes = self._by_mode / self.likelihoods[:, None]
        posterior.modes = modes.take(pairs, 0) * (1 - LEAST_MODE * modes.shape[1]) + LEAST_MODE
        shared = self._shared.take(parents, 0)
        gains = shared.swapaxes(2, 3) @ self._precisions.take(pairs, 0)
        posterior.means += (gains @ self._residuals.take(pairs, 0))[..., 0]
        posterior.covariances -= gains @ shared
        if isinstance(self._model.system, Polar):
            self._carry(parents, posterior)
        posterior.covariances = (posterior.covariances + posterior.covariances.swapaxes(2, 3)) * 0.5
        return posterior

    def _gate(self, residuals: Array, variances: Array, gate: float) -> Array:
        """Which components and measurements (n, m) to pair, by residuals (n, m, d)."""
        distances = residuals * residuals / variances
        near = np.maximum.reduce(distances, axis=2) <= gate**2
        if near.size > MAX_PAIRS:
            costs = (distances + np.log(variances)).sum(axis=2)
            costs -= 2 * np.log(self._prior.existence + 1e-300)[:, None]
            ranks = np.where(near, costs, np.inf).argsort(axis=0).argsort(axis=0)
            near &= ranks < min(MAX_PAIRS // len(self._model), MAX_RIVALS)
        return near

    def _weigh(self, spreads: Array) -> None:
        """Sum likelihoods over modes and scales of the noise; the likeliest scale sets the gain.

        ``spreads`` (scales, p, modes, d, d) are the covariances of the residuals.
        """
        model, size = self._model, spreads.shape[-1]
        if model.ragged:  # what is not measured gets a density of 1, and no gain
            measured = model.measured[self.measurements, None, model.used, None]
            both = measured & measured.swapaxes(2, 3)
            precisions, volumes = _inverted(np.where(both, spreads, IDENTITIES[size] / math.tau))
            precisions *= both
        else:
            precisions, volumes = _inverted(spreads)
        distances = (self._residuals.swapaxes(2, 3) @ precisions @ self._residuals)[..., 0, 0]
        densities = np.exp(-0.5 * np.abs(distances)) / np.sqrt(np.abs(volumes) * math.tau**size)
        densities *= self._prior.modes.take(self.parents, 0)
        self._strays = np.add.reduce(densities[-1], axis=1)
        outliers = model.sensor.outliers
        usual, stray = (1 - outliers) * densities[0], outliers * densities[-1]
        self._by_mode = usual + stray + 1e-300
        self.likelihoods = np.add.reduce(self._by_mode, axis=1)
        self._precisions = np.where((stray > usual)[..., None, None], precisions[-1], precisions[0])

    def _jacobians(self) -> Array:
        model = self._model
        jacobians = np.zeros((*self._expected.shape, self._centres.shape[1]))
        jacobians[:, :3, :3] = self._gradients
        if model.lag:
            jacobians[:, :3, VELOCITY] = -model.lag * self._gradients
        if self._expected.shape[1] > 3:
            jacobians[:, 3, VELOCITY] = model.sight_lines(model.seen_at(self._centres))
        columns, gains = model.columns, model.bias_gains(self._expected)
        jacobians[:, columns.biased_axes, columns.biases] = (
            gains[:, None] * IDENTITIES[gains.shape[1]]
        )
        return jacobians

    def _carry(self, parents: Array, posterior: Components) -> None:
        """Redo each component's step in the sensor's coordinates, and turn its spread, in place."""
        model, gradients = self._model, self._gradients.take(parents, 0)
        axes = self._axes if self._axes.ndim == 2 else self._axes[parents]
        centres, covariances = posterior.centres, posterior.covariances
        before = self._expected.take(parents, 0)[:, :3]
        steps = model.seen_at(centres - self._centres.take(parents, 0))
        coordinates = before + (gradients @ steps[:, :, None])[:, :, 0]
        radial = gradients[:, None, 2:]
        variances = (radial @ covariances[..., :3, :3] @ radial.swapaxes(2, 3))[..., 0, 0]
        variances = np.add.reduce(variances * posterior.modes, axis=1)
        ranges = zip(
            before[:, 2].tolist(), coordinates[:, 2].tolist(), variances.tolist(), strict=True
        )
        coordinates[:, 2], kept = np.array(list(starmap(_relaxed, ranges))).T

        directions, lengths = model.system.tangents(coordinates, axes)
        lengths[:, 2] /= np.sqrt(kept)
        turn = gradients.swapaxes(1, 2) @ (directions / lengths[:, :, None])
        points = model.system.points(coordinates, axes) + model.lag * centres[:, VELOCITY]
        offsets = posterior.means[..., :3] - centres[:, None, :3]
        posterior.means[..., :3] = points[:, None] + offsets @ turn
        turn = turn[:, None]
        covariances[..., :3] = covariances[..., :3] @ turn
        covariances[..., :3, :] = turn.swapaxes(2, 3) @ covariances[..., :3, :]

        # Someone whose direction stops turning seems to be heading away. With the range unmeasured
        # that would carry the track far off, where it cannot follow their next move.
        velocities, sight = posterior.means[..., VELOCITY], directions[:, 2:]
        velocities -= velocities @ sight.swapaxes(1, 2) * (sight * (1 - kept * kept)[:, None, None])


def _relaxed(before: float, nearness: float, variance: float) -> tuple[float, float]:
    """An inverse range that nothing measures relaxes to its prior, and does not spread for ever.

    Takes it before and after an update; returns it, and the share of its variance that is kept.
    """
    widest = min(WIDEST_RANGE * before, WIDEST_RANGE_SHARE) * before
    kept = min(widest**2 / (abs(variance) + 1e-300), 1.0)
    nearness = min(max(nearness, 1 / FARTHEST), 1 / NEAREST)
    return kept * nearness + (1 - kept) / USUAL_RANGE, kept


def _inverted(matrices: Array) -> tuple[Array, Array]:
    """Inverses and determinants of symmetric matrices. Those of angles alone need no LAPACK."""
    if matrices.shape[-1] > 2:
        return np.linalg.inv(matrices), np.linalg.det(matrices)
    if matrices.shape[-1] == 1:
        adjugates, determinants = IDENTITIES[1], matrices[..., 0, 0]
    else:
        adjugates = matrices[..., ::-1, ::-1] * ADJUGATE_SIGNS
        determinants = (matrices[..., :1, :] @ adjugates[..., :1])[..., 0, 0]
    if np.count_nonzero(determinants) < determinants.size:
        raise np.linalg.LinAlgError("Singular matrix")
    return adjugates / determinants[..., None, None], determinants


def confine(means: Array, covariances: Array, bounds: Bounds | None) -> None:
    """Move means into the bounds, and narrow what is wider than they are, in place.

    Both go along the covariance, so a sharp direction stays as it is and the range gives way.
    """
    points, variances = means[..., :3], covariances.diagonal(0, -2, -1)[..., :3]
    if bounds is None:
        widest = np.array([np.inf, np.inf, WIDEST_HEIGHT**2])
        wrong = variances > widest
    else:
        widest = np.maximum(WIDEST_SHARE * (bounds.max - bounds.min), NEAREST) ** 2
        wrong = (variances > widest) | (points < bounds.min) | (points > bounds.max)
    for axis in sorted(set(wrong.nonzero()[-1].tolist())):
        gains = covariances[..., axis, :] / variances[..., axis, None]
        if bounds is not None:
            inside = np.minimum(np.maximum(points[..., axis], bounds.min[axis]), bounds.max[axis])
            means += gains * (inside - points[..., axis])[..., None]
        excess = np.maximum(variances[..., axis] - widest[axis], 0)
        covariances -= excess[..., None, None] * gains[..., None] * gains[..., None, :]
