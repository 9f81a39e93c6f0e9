"""Where a source is, given the phases that point at it: a mean and a covariance."""

from dataclasses import dataclass

import numpy as np

from av_tracking.audio.joint.cancellation import Peak
from av_tracking.audio.joint.layout import Layout
from av_tracking.model.geometry import Array

_REFLECTION_BIAS = (
    0.004  # m by which early reflections change a path difference, however long one listens
)
_SCATTER = 4.0  # times the variance that independent bins would give; neighbours are not
_CHANCE = 2.0  # deviations of a pair's correlation that noise alone reaches
_WANDER = 0.06  # m by which a mouth moves during a scan
_CLOSEST = 0.45  # m between two mouths
_IN_LINE = 0.2  # rad between two directions that a pair takes for one
_MOSTLY = 0.7  # share of a peak's power in such pairs, from which it is no source of its own
_SAMPLES = 256
_ROUNDS = 3
_WIDENING = 1.5  # of the sampled Gaussian, so that it covers the posterior's tails

_HALF = np.random.default_rng(0).standard_normal((_SAMPLES // 2, 3))
_NORMAL = np.concatenate([_HALF, -_HALF])  # symmetric, so that a sharp peak stays where it is


@dataclass(frozen=True, eq=False)
class PositionEstimate:
    """The mean ``position`` (3,) and ``covariance`` (3, 3), and the steered ``power``."""

    position: Array
    covariance: Array
    power: float

    def separation(self, other: "PositionEstimate") -> float:
        """Above 1 where the two are too far apart to be one mouth, given their uncertainties."""
        offset = self.position - other.position
        spread = 4 * (self.covariance + other.covariance) + _CLOSEST**2 * np.eye(3)
        return float(offset @ np.linalg.solve(spread, offset))


def _path_errors(peak: Peak, layout: Layout) -> tuple[Array, Array]:
    """Metres (p,) by which each pair would move the peak's path difference, and their precisions.

    They are one Newton step on the pair's correlation, and the inverse of its sandwich variance.
    """
    slopes = peak.wavenumbers * peak.aligned.imag
    curvatures = peak.wavenumbers**2 * peak.aligned.real
    chance = _CHANCE * np.linalg.norm(peak.wavenumbers**2 * peak.aligned.imag, axis=1)
    curvature = curvatures.sum(axis=1, dtype=float)
    certain = np.maximum(curvature - chance, 1e-9)
    variances = _REFLECTION_BIAS**2 + _SCATTER * ((slopes**2).sum(axis=1) + 1e-6) / certain**2
    # Pairs that share a microphone share its error: m microphones give m - 1 delays, not m^2 / 2.
    sharing = (np.bincount(layout.pairs.ravel())[layout.pairs].sum(axis=1) + 2) / 4
    return -slopes.sum(axis=1) / np.maximum(curvature, chance + 1e-9), 1 / (variances * sharing)


def _estimate(peak: Peak, layout: Layout) -> PositionEstimate:
    """The posterior's moments, under a uniform prior on the bounds.

    A compact array leaves a cone and a line a ring, which the curvature at the peak does not
    describe. So the Laplace approximation only starts an adaptive importance sampler.
    """
    errors, precisions = _path_errors(peak, layout)
    paths = layout.paths(peak.position[None]) + errors
    mean, spread = peak.position, np.zeros((3, 3))
    for _ in range(_ROUNDS):
        gradients = layout.gradients(mean[None])[0]
        laplace = np.linalg.inv(gradients.T * precisions @ gradients + layout.prior_precision)
        points = mean + _WIDENING * _NORMAL @ np.linalg.cholesky((laplace + spread) / 2).T
        misfit = (layout.paths(points) - paths) ** 2 @ precisions
        allowed = layout.bounds.contains(points) & (layout.folded(points) == points).all(axis=1)
        if not allowed.any():
            spread = laplace
            break
        logs = ((_NORMAL**2).sum(axis=1) - misfit)[allowed] / 2
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        mean = weights @ points[allowed]
        offsets = points[allowed] - mean
        # Few samples that count understate the spread, so the Laplace one makes up for them.
        spread = offsets.T * weights @ offsets + laplace * (weights @ weights)
    image = layout.mirrored(mean[None])[0] - mean
    covariance = spread + np.outer(image, image) / 2 + _WANDER**2 * np.eye(3)
    return PositionEstimate(mean, covariance, float(peak.aligned.real.sum()))


def distinct_sources(peaks: list[Peak], layout: Layout) -> list[PositionEstimate]:
    """The sources of ``peaks``, strongest first, less the traces that stronger ones leave.

    Reflections off the nearest surfaces leave a peak beside a talker. A talker who moves, or whom
    the arrays place differently, leaves one farther along the line from one array.
    """
    sources: list[PositionEstimate] = []
    taken = np.zeros((0, len(layout.pairs)))
    for peak in peaks:
        paths = layout.paths(peak.position[None])
        support = np.maximum(peak.aligned.real.sum(axis=1), 0) ** 2
        in_line = np.abs(paths - taken) < _IN_LINE * layout.lengths
        if (in_line @ support > _MOSTLY * support.sum()).any():
            continue
        source = _estimate(peak, layout)
        if all(source.separation(other) > 1 for other in sources):
            sources.append(source)
            taken = np.vstack([taken, paths])
    return sources
