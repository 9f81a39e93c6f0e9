"""The Kalman update of many Gaussians by one scan, and the limits that keep them in the room."""

import numpy as np

from av_tracking.model.geometry import Array, Bounds
from av_tracking.tracking.filters.components import Components
from av_tracking.tracking.models.birth import USUAL_RANGE
from av_tracking.tracking.models.coordinates import FARTHEST, NEAREST, Polar
from av_tracking.tracking.models.measurement import MeasurementModel
from av_tracking.tracking.models.motion import VELOCITY

WIDEST_RANGE = 1.5  # m; the deviation of a range grows no further
WIDEST_RANGE_SHARE = 0.7  # nor beyond this share of the range itself
WIDEST_SHARE = 0.5  # nor that of a coordinate beyond this share of the bounds
WIDEST_UNBOUNDED = np.array([np.inf, np.inf, 1.0])  # m^2; without bounds only height is limited
SURENESS = 4  # a power of existence: a doubtful track must not take its own proof for reflections
MAX_PAIRS = 1024  # past this, a measurement is paired only with its likeliest components
MAX_RIVALS = 16  # and with no more than these
LEAST_MODE = 1e-9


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
        jacobians = self._jacobians()
        self._shared = jacobians[:, None] @ prior.covariances
        projected = self._shared @ jacobians.swapaxes(1, 2)[:, None]

        heard = model.biased(self._expected, centres)
        residuals = model.system.difference(model.values, heard[:, None]) * model.measured
        widest = projected.diagonal(0, 2, 3).max(axis=1)[:, None]
        variances = widest + model.sensor.noise_scales[-1] * model.noise.diagonal(0, 1, 2)
        near = (residuals**2 <= gate**2 * variances).all(axis=2)
        if near.size > MAX_PAIRS:
            costs = (residuals**2 / variances + np.log(variances)).sum(axis=2)
            costs -= 2 * np.log(prior.existence + 1e-300)[:, None]
            ranks = np.where(near, costs, np.inf).argsort(axis=0).argsort(axis=0)
            near &= ranks < min(MAX_PAIRS // len(model), MAX_RIVALS)
        self.parents, self.measurements = near.nonzero()
        shifts = (prior.means - centres[:, None]) @ jacobians.swapaxes(1, 2)
        self._measured = model.measured[self.measurements, None, :, None]
        by_mode = residuals[near][:, None] - shifts[self.parents]
        self._residuals = by_mode[..., None] * self._measured
        self._weigh(projected[self.parents])

    def induced_clutter(self, weights: Array | float = 1.0) -> Array:
        """The intensity (m,) of the false measurements that the components cause, by weight."""
        presence = weights * self._prior.existence**SURENESS
        each = self._model.sensor.induced_clutter * presence[self.parents] * self._strays
        return np.bincount(self.measurements, each, len(self._model))

    def posteriors(self, pairs: Array) -> Components:
        """The components of some of the pairs, with their modes and states updated."""
        parents = self.parents[pairs]
        posterior = self._prior[parents]
        modes = self._by_mode[pairs] / self.likelihoods[pairs, None] + LEAST_MODE
        posterior.modes = modes / modes.sum(axis=1, keepdims=True)
        shared = self._shared[parents] * self._measured[pairs]
        gains = shared.swapaxes(2, 3) @ self._precisions[pairs]
        posterior.means += (gains @ self._residuals[pairs])[..., 0]
        posterior.covariances -= gains @ shared
        if isinstance(self._model.system, Polar):
            self._carry(parents, posterior)
        posterior.covariances = (posterior.covariances + posterior.covariances.swapaxes(2, 3)) / 2
        return posterior

    def _weigh(self, projected: Array) -> None:
        """Sum likelihoods over modes and scales of the noise; the likeliest scale sets the gain."""
        sensor, measured = self._model.sensor, self._measured
        noise = self._model.noise[self.measurements, None]
        spreads = projected + np.multiply.outer(sensor.noise_scales, noise)
        spreads = np.where(measured & measured.swapaxes(2, 3), spreads, noise)
        precisions = np.linalg.inv(spreads)
        distances = (self._residuals * (precisions @ self._residuals)).sum(axis=(3, 4))
        volumes = np.linalg.det(spreads) * (2 * np.pi) ** measured.sum(axis=(2, 3))
        densities = (
            np.exp(-np.abs(distances) / 2)
            / np.sqrt(np.abs(volumes))
            * self._prior.modes[self.parents]
        )
        self._strays = densities[-1].sum(axis=1)
        usual, stray = (1 - sensor.outliers) * densities[0], sensor.outliers * densities[-1]
        self._by_mode = usual + stray + 1e-300
        self.likelihoods = self._by_mode.sum(axis=1)
        self._precisions = np.where((stray > usual)[..., None, None], precisions[-1], precisions[0])

    def _jacobians(self) -> Array:
        model = self._model
        jacobians = np.zeros((*self._expected.shape, self._centres.shape[1]))
        jacobians[:, :3, :3] = self._gradients
        jacobians[:, :3, VELOCITY] = -model.lag * self._gradients
        if self._expected.shape[1] > 3:
            jacobians[:, 3, VELOCITY] = model.sight_lines(model.seen_at(self._centres))
        gains = model.bias_gains(self._expected)
        jacobians[:, model.columns.biased_axes, model.columns.biases] = gains[:, None] * np.eye(
            gains.shape[1]
        )
        return jacobians

    def _carry(self, parents: Array, posterior: Components) -> None:
        """Redo each component's step in the sensor's coordinates, and turn its spread, in place."""
        model, gradients = self._model, self._gradients[parents]
        axes = self._axes if self._axes.ndim == 2 else self._axes[parents]
        centres, covariances = posterior.centres, posterior.covariances
        before = self._expected[parents, :3]
        steps = model.seen_at(centres - self._centres[parents])
        coordinates = before + (gradients @ steps[:, :, None])[:, :, 0]
        # A range that nothing measures relaxes to its prior instead of spreading without end.
        radial = gradients[:, None, 2:]
        variances = (radial @ covariances[..., :3, :3] @ radial.swapaxes(2, 3))[..., 0, 0]
        widest = np.minimum(WIDEST_RANGE * before[:, 2], WIDEST_RANGE_SHARE) * before[:, 2]
        kept = np.minimum(widest**2 / np.abs(variances * posterior.modes + 1e-300).sum(axis=1), 1)
        nearness = np.minimum(np.maximum(coordinates[:, 2], 1 / FARTHEST), 1 / NEAREST)
        coordinates[:, 2] = kept * nearness + (1 - kept) / USUAL_RANGE
        gradients[:, 2] *= np.sqrt(kept)[:, None]

        directions, lengths = model.system.tangents(coordinates, axes)
        turn = gradients.swapaxes(1, 2) @ (directions / lengths[:, :, None])
        points = model.system.points(coordinates, axes) + model.lag * centres[:, VELOCITY]
        offsets = posterior.means[..., :3] - centres[:, None, :3]
        posterior.means[..., :3] = points[:, None] + offsets @ turn
        covariances[..., :3] = covariances[..., :3] @ turn[:, None]
        covariances[..., :3, :] = turn.swapaxes(1, 2)[:, None] @ covariances[..., :3, :]


def confine(means: Array, covariances: Array, bounds: Bounds | None) -> None:
    """Move means into the bounds, and narrow what is wider than they are, in place.

    Both go along the covariance, so a sharp direction stays as it is and the range gives way.
    """
    points, variances = means[..., :3], covariances.diagonal(0, -2, -1)[..., :3]
    if bounds is None:
        widest = WIDEST_UNBOUNDED
        wrong = variances > widest
    else:
        widest = np.maximum(WIDEST_SHARE * (bounds.max - bounds.min), NEAREST) ** 2
        wrong = (variances > widest) | (points < bounds.min) | (points > bounds.max)
    for axis in np.flatnonzero(wrong.reshape(-1, 3).any(axis=0)):
        gains = covariances[..., axis, :] / variances[..., axis, None]
        if bounds is not None:
            inside = np.minimum(np.maximum(points[..., axis], bounds.min[axis]), bounds.max[axis])
            means += gains * (inside - points[..., axis])[..., None]
        excess = np.maximum(variances[..., axis] - widest[axis], 0)
        covariances -= excess[..., None, None] * gains[..., None] * gains[..., None, :]
