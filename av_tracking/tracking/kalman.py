"""The Kalman update of many Gaussians by one look, and the limits that keep them in the room."""

import math

import numpy as np

from av_tracking.model.geometry import Array, Bounds
from av_tracking.tracking.births import USUAL_RANGE
from av_tracking.tracking.charts import FARTHEST, NEAREST, Polar
from av_tracking.tracking.look import Look
from av_tracking.tracking.motion import VELOCITY
from av_tracking.tracking.traits import STRAY

LOG_TWO_PI = math.log(2 * math.pi)
WIDEST_RANGE = 1.5  # m; the deviation of a range grows no further
WIDEST_RANGE_SHARE = 0.7  # nor beyond this share of the range itself
WIDEST_SHARE = 0.5  # nor that of a coordinate beyond this share of the bounds
WIDEST_HEIGHT = 1.0  # m, without bounds


class Innovations:
    """Each pair of a Gaussian and a measurement that are within ``gate`` deviations of each other.

    An extended Kalman filter in the look's chart. The correction is applied in the chart too, and
    the covariance is carried to the new mean. It so stays along the line of sight, and directions
    alone do not seem to measure a range, as they do to a Cartesian filter.

    Attributes:
        parents, measurements: (p,) the index of each pair's Gaussian and measurement.
        log_likelihoods: (p,).
    """

    def __init__(self, look: Look, means: Array, covariances: Array, gate: float) -> None:
        self._look, self._means, self._covariances = look, means, covariances
        self._axes = look.chart.axes_at(means[:, :3])
        self._expected = look.expected(means, self._axes)
        directions, lengths = look.chart.tangents(self._expected[:, :3], self._axes)
        self._gradients = directions * lengths[:, :, None]
        jacobians = self._jacobians()
        self._shared = jacobians @ covariances
        projected = self._shared @ jacobians.swapaxes(1, 2)

        heard = look.biased(self._expected, means)
        residuals = look.chart.difference(look.values, heard[:, None]) * look.measured
        scales = np.array([1.0, STRAY**2] if look.traits.outliers else [1.0])
        variances = projected.diagonal(0, 1, 2)[:, None] + scales[-1] * look.noise.diagonal(0, 1, 2)
        near = (residuals**2 <= gate**2 * variances).all(axis=2)
        self.parents, self.measurements = near.nonzero()
        self._residuals = residuals[near][:, :, None]
        self._weigh(projected[self.parents], scales)

    def echoes(self, presence: Array) -> Array:
        """The intensity (m,) of the false measurements that Gaussians of these weights cause."""
        each = self._look.traits.echoes * presence[self.parents] * np.exp(self._log_strays)
        return np.bincount(self.measurements, each, len(self._look))

    def posteriors(self, pairs: Array) -> tuple[Array, Array]:
        """Means and covariances after the update, for some of the pairs."""
        parents = self.parents[pairs]
        shared = self._shared[parents] * self._look.measured[self.measurements[pairs], :, None]
        gains = shared.swapaxes(1, 2) @ self._precisions[pairs]
        steps = (gains @ self._residuals[pairs])[:, :, 0]
        means, covariances = (
            self._means[parents] + steps,
            self._covariances[parents] - gains @ shared,
        )
        if isinstance(self._look.chart, Polar):
            covariances = self._carry(parents, steps, means, covariances)
        return means, (covariances + covariances.swapaxes(1, 2)) / 2

    def _weigh(self, projected: Array, scales: Array) -> None:
        """Each pair's likelihood, summed over scales of the noise; the likeliest sets the gain."""
        look = self._look
        measured = look.measured[self.measurements]
        both = measured[:, :, None] & measured[:, None]
        noise = look.noise[self.measurements]
        spreads = np.where(both, projected + scales[:, None, None, None] * noise, noise)
        precisions = np.linalg.inv(spreads)
        distances = (self._residuals * (precisions @ self._residuals)).sum(axis=(2, 3))
        volumes = np.linalg.slogdet(spreads)[1] + LOG_TWO_PI * measured.sum(axis=1)
        logs = -0.5 * (distances + volumes)
        self.log_likelihoods, self._log_strays, self._precisions = logs[0], logs[-1], precisions[0]
        if share := look.traits.outliers:
            usual, stray = logs[0] + math.log1p(-share), logs[1] + math.log(share)
            self.log_likelihoods = np.logaddexp(usual, stray)
            self._precisions = np.where((stray > usual)[:, None, None], *precisions[::-1])

    def _jacobians(self) -> Array:
        look = self._look
        jacobians = np.zeros((*self._expected.shape, self._means.shape[1]))
        jacobians[:, :3, :3] = self._gradients
        jacobians[:, :3, VELOCITY] = -look.lag * self._gradients
        if self._expected.shape[1] > 3:
            jacobians[:, 3, VELOCITY] = look.sight_lines(look.seen_at(self._means))
        if look.slot.biases is not None:
            jacobians[:, :2, look.slot.biases] = np.diag(look.bias_scales)
        return jacobians

    def _carry(self, parents: Array, steps: Array, means: Array, covariances: Array) -> Array:
        """Redo the steps of ``means`` in the chart, in place; return the covariances there."""
        look, gradients = self._look, self._gradients[parents]
        axes = self._axes if self._axes.ndim == 2 else self._axes[parents]
        coordinates = self._expected[parents, :3]
        coordinates += (gradients @ look.seen_at(steps)[:, :, None])[:, :, 0]
        # A range that nothing measures relaxes to its prior instead of spreading without end.
        radial = gradients[:, 2:]
        variances = (radial @ covariances[:, :3, :3] @ radial.swapaxes(1, 2))[:, 0, 0]
        nearness = np.minimum(np.maximum(coordinates[:, 2], 1 / FARTHEST), 1 / NEAREST)
        before = self._expected[parents, 2]
        widest = np.minimum(WIDEST_RANGE * before, WIDEST_RANGE_SHARE) * before
        kept = np.minimum(widest**2 / variances, 1)
        coordinates[:, 2] = kept * nearness + (1 - kept) / USUAL_RANGE
        gradients[:, 2] *= np.sqrt(kept)[:, None]

        means[:, :3] = look.chart.points(coordinates, axes) + look.lag * means[:, VELOCITY]
        directions, lengths = look.chart.tangents(coordinates, axes)
        turn = (directions / lengths[:, :, None]).swapaxes(1, 2) @ gradients
        covariances[:, :3] = turn @ covariances[:, :3]
        covariances[:, :, :3] = covariances[:, :, :3] @ turn.swapaxes(1, 2)
        return covariances


def confine(means: Array, covariances: Array, bounds: Bounds | None) -> None:
    """Move means into the bounds, and narrow what is wider than they are, in place.

    Both go along the covariance, so a sharp direction stays as it is and the range gives way.
    """
    if bounds is None:
        widest = np.array([np.inf, np.inf, WIDEST_HEIGHT**2])
        wrong = covariances.diagonal(0, 1, 2)[:, :3] > widest
    else:
        widest = np.maximum(WIDEST_SHARE * (bounds.max - bounds.min), NEAREST) ** 2
        wrong = covariances.diagonal(0, 1, 2)[:, :3] > widest
        wrong |= (means[:, :3] < bounds.min) | (means[:, :3] > bounds.max)
    for axis in wrong.any(axis=0).nonzero()[0]:
        variances = covariances[:, axis, axis]
        gains = covariances[:, axis] / variances[:, None]
        if bounds is not None:
            inside = np.minimum(np.maximum(means[:, axis], bounds.min[axis]), bounds.max[axis])
            means += gains * (inside - means[:, axis])[:, None]
        excess = np.maximum(variances - widest[axis], 0)
        covariances -= excess[:, None, None] * gains[:, :, None] * gains[:, None]
