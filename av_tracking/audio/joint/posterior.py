"""Where a source is, given the phases that point at it: a mean and a covariance."""

from dataclasses import dataclass

import numpy as np

from av_tracking.audio.joint.layout import Layout
from av_tracking.audio.joint.peeling import Peak
from av_tracking.model.geometry import Array

_ECHO_BIAS = 0.004  # m, of a path difference: what early echoes do however long one listens
_SCATTER = 4.0  # times the variance that independent bins would give; neighbours are not
_CHANCE = 2.0  # deviations of a pair's correlation that noise alone reaches
_WANDER = 0.03  # m by which a mouth moves during a look
_CLOSEST = 0.45  # m between two mouths
_SAMPLES = 256
_ROUNDS = 3
_WIDENING = 1.5  # of the sampled Gaussian, so that it covers the posterior's tails

_HALF = np.random.default_rng(0).standard_normal((_SAMPLES // 2, 3))
_NORMAL = np.concatenate([_HALF, -_HALF])  # symmetric, so that a sharp peak stays where it is


@dataclass(frozen=True, eq=False)
class Source:
    """The posterior's mean ``position`` (3,) and ``covariance`` (3, 3), in metres."""

    position: Array
    covariance: Array

    def separation(self, other: "Source") -> float:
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
    variances = _ECHO_BIAS**2 + _SCATTER * ((slopes**2).sum(axis=1) + 1e-6) / certain**2
    # Pairs that share a microphone share its error: m microphones give m - 1 delays, not m^2 / 2.
    sharing = (np.bincount(layout.pairs.ravel())[layout.pairs].sum(axis=1) + 2) / 4
    return -slopes.sum(axis=1) / np.maximum(curvature, chance + 1e-9), 1 / (variances * sharing)


def estimate(peak: Peak, layout: Layout) -> Source:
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
    return Source(mean, spread + np.outer(image, image) / 2 + _WANDER**2 * np.eye(3))


def distinct(sources: list[Source]) -> list[Source]:
    """Those that are not just beside an earlier, stronger one, as its nearest echoes are."""
    kept: list[Source] = []
    for source in sources:
        if all(source.separation(other) > 1 for other in kept):
            kept.append(source)
    return kept
