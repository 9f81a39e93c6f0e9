"""The Bayesian network of Yang et al. and its Laplace variational inference.

Equation numbers are those of "Multiple Acoustic Source Localization in Microphone Array Networks".
It departs from the paper in four ways:

- A bin's phase is von Mises about k times the path difference (4), where (5) has a Gaussian delay.
  So phases may wrap, and a high bin counts for more than a low one. The concentration is learnt.
- Class 0 holds outliers: reflections, noise, and bins that two sources share.
- The number of sources is not given: a candidate stays only if it raises the evidence.
- The evidence is tempered: the n pairs of an array err together, so they count as the root of n.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import digamma, i0e, softmax, zeta

from av_tracking.audio.joint.cancellation import cancel_successively
from av_tracking.audio.joint.layout import Layout
from av_tracking.audio.joint.search import WAVENUMBERS, RegionSearch
from av_tracking.audio.waves import diffuse_coherence, steering
from av_tracking.model.geometry import Array

_ALPHA = 0.1  # of the Dirichlet prior (7); this and the next two are from Table II
_BETA_PRIOR = 0.1  # g0 and h0
_LOG_EPSILON = -5.0
_NEAR_SHARE = 0.25  # of all couples of arrays that count as near, which sets d in (9)
_POPULARITY_PRIOR = (np.log(0.1), 4.0)  # M and V of the log-normal (8)
_CONCENTRATIONS = (2.0, 2000.0)  # least and greatest: phases good to 0.7 rad and 0.02 rad
_DIFFUSE_CONCENTRATION = 1.5  # of an outlier's phase about 0, where reflections are fully coherent
_CANDIDATE = 5.0  # deviations of the steered response from which a source is tried
_SHARP = 10.0  # concentration, which rooms with reflections do not reach
_ITERATIONS = 6
_POSITION_COST = 5.0  # nats that a source must add for its position
_SHARE_COST = 1.0  # and for its share of each array's bins


@dataclass(frozen=True, eq=False)
class Observations:
    """``phasors`` (p, b) of each pair's ratio (2), in STFT ``bins`` (p, b); 0 where unused.

    The pairs of one array observe the same time-frequency bins.
    """

    phasors: Array
    bins: Array

    @cached_property
    def wavenumbers(self) -> Array:
        return WAVENUMBERS[self.bins]

    def cross_spectra(self, weights: Array | float) -> Array:
        """The sum (p, frequencies) of the phasors over time, by ``weights`` (p, b)."""
        sums = np.zeros((len(self.bins), len(WAVENUMBERS)), np.complex64)
        np.add.at(sums, (np.arange(len(sums))[:, None], self.bins), self.phasors * weights)
        return sums


class Relations:
    """The upper half of the network: arrays that are near each other hear the same sources.

    ``weights`` (classes, arrays) is gamma, the Dirichlet parameter of each array's mixture.
    """

    def __init__(self, centres: Array, classes: int) -> None:
        distances = cdist(centres, centres)
        self._others = ~np.eye(len(centres), dtype=bool)
        self._near = self._others & (distances <= np.quantile(distances, _NEAR_SHARE))
        self._popularity = np.full(classes, np.exp(_POPULARITY_PRIOR[0]))  # xi
        self.weights = np.ones((classes, len(centres)))
        self._groups = np.ones((classes, 1, 1)) / classes * self._others  # phi

    @property
    def log_shares(self) -> Array:
        """E log pi (20)."""
        return digamma(self.weights) - digamma(self.weights.sum(axis=0))

    def update(self, counts: Array) -> None:
        """Take the number of bins (classes, arrays) that each class has at each array."""
        self._update_groups()
        self.weights = _ALPHA + self._popularity[:, None] + self._groups.sum(axis=2) + counts  # 19
        self._update_popularity()

    def _update_groups(self) -> None:
        """The density beta of each group (13, 14), then the memberships (16, 17)."""
        replies = self._groups.swapaxes(1, 2)
        agreed = self._groups * replies
        near = _BETA_PRIOR + (agreed * self._near).sum(axis=(1, 2), keepdims=True)
        far = _BETA_PRIOR + (agreed * ~self._near).sum(axis=(1, 2), keepdims=True)
        log_link = np.where(self._near, digamma(near) - _LOG_EPSILON, digamma(far))
        logs = replies * (log_link - digamma(near + far)) + self.log_shares[..., None]
        self._groups = softmax(logs, axis=0) * self._others

    def _update_popularity(self) -> None:
        """A Newton step towards the mode (24), in the logarithm."""
        mean, variance = _POPULARITY_PRIOR
        arrays, prior = len(self._near), self._popularity + _ALPHA
        slope = arrays * (digamma(prior.sum()) - digamma(prior)) + self.log_shares.sum(axis=1)
        slope = self._popularity * slope - (np.log(self._popularity) - mean) / variance
        curvature = arrays * self._popularity**2 * zeta(2, prior) + 1 / variance
        self._popularity *= np.exp(np.clip(slope / curvature, -1, 1))


class Mixture:
    """The variational posterior for sources that start at ``positions`` (k, 3).

    Attributes:
        responsibilities: psi (1 + k, arrays, b), which class each bin belongs to.
        concentration: of a source's phases, about the inverse of their variance.
        aligned: (k, p, b), the phasors turned so that those of each source are real.
        arrays: (p,), the array of each pair, counting only arrays that have pairs.
    """

    def __init__(self, observations: Observations, layout: Layout, positions: Array) -> None:
        self._observations, self._layout = observations, layout
        _, self.arrays = np.unique(layout.owners[layout.pairs[:, 0]], return_inverse=True)
        self._members = np.eye(self.arrays.max() + 1, dtype=np.float32)[self.arrays].T
        sizes = self._members.sum(axis=1, keepdims=True)
        # The pairs of an array err together, so they count for less than their number.
        self._tempered = self._members / np.sqrt(sizes)
        self._used = self._members @ np.abs(observations.phasors) > 0
        self.positions, self._covariances = positions, np.zeros((len(positions), 3, 3))
        self.concentration = _CONCENTRATIONS[0]
        diffuse = diffuse_coherence(observations.wavenumbers, layout.lengths)
        diffuse *= _DIFFUSE_CONCENTRATION
        self._outliers = diffuse * observations.phasors.real - diffuse**2 / 4  # log I0(x) ~ x^2 / 4
        centres = self._members @ layout.microphones[layout.pairs].mean(axis=1) / sizes
        self._relations = Relations(centres, 1 + len(positions))
        self._assign()

    @property
    def counts(self) -> Array:
        """Bins (1 + k, arrays) in each class."""
        return self.responsibilities.sum(axis=2)

    def iterate(self, times: int) -> None:
        """Algorithm 1."""
        for _ in range(times):
            self._relations.update(self.counts)
            self._move()
            self._assign()

    def _assign(self) -> None:
        """Eq. 18. The expectation over q(l) is in closed form, where the paper samples."""
        wavenumbers, kappa = self._observations.wavenumbers, self.concentration
        turns = steering(wavenumbers, self._layout.paths(self.positions)[..., None])
        self.aligned = self._observations.phasors * turns
        self._gradients = self._layout.gradients(self.positions)
        variances = ((self._gradients @ self._covariances) * self._gradients).sum(axis=2)
        blur = np.exp(wavenumbers**2 * (-variances[..., None] / 2).astype(np.float32))
        logs = kappa * (self.aligned.real * blur - 1) - float(np.log(i0e(kappa))) - self._outliers
        ratios = np.exp(np.clip(self._tempered @ logs, -30, 30))
        ratios = np.concatenate([np.ones((1, *self._used.shape), np.float32), ratios])
        joint = ratios * np.exp(self._relations.log_shares, dtype=np.float32)[..., None]
        self.responsibilities = joint * (self._used / joint.sum(axis=0))
        self._ratios = ratios

    def gains(self) -> Array:
        """Nats (k,) by which the bins are likelier with each source than with outliers instead.

        Each pays for its parameters. In a large network the two arrays that gain most are left
        out, since any two arrays' reflections meet somewhere.
        """
        shares = ((self.counts + _ALPHA) / (self.counts + _ALPHA).sum(axis=0))[..., None]
        parts = shares * self._ratios
        likelihoods = parts.sum(axis=0)
        without = np.maximum(likelihoods - parts[1:], parts[0]) + shares[1:]
        gains = -np.sort((np.log(without / likelihoods) * self._used).sum(axis=2))
        heard = self._used.any(axis=1).sum()
        gains = gains[:, min(2, heard // 4) :]
        return gains.sum(axis=1) - _POSITION_COST - _SHARE_COST * heard

    def _move(self) -> None:
        """A Gauss-Newton step to the mode (22), the Laplace covariance (21), the concentration."""
        wavenumbers, bounds = self._observations.wavenumbers, self._layout.bounds
        weights = self._tempered.T @ self.responsibilities[1:]
        resultant = (weights * self.aligned.real).sum() / (weights.sum() + 1e-9)
        self.concentration = float(np.clip(0.5 / max(1 - resultant, 1e-6), *_CONCENTRATIONS))
        weights *= self.concentration * wavenumbers
        slopes = -(weights * self.aligned.imag).sum(axis=2)
        curvatures = (weights * wavenumbers).sum(axis=2)
        across = self._gradients.swapaxes(1, 2)
        precisions = across * curvatures[:, None] @ self._gradients + self._layout.prior_precision
        self._covariances = np.linalg.inv(precisions)
        steps = (self._covariances @ across @ slopes[..., None])[..., 0]
        self.positions = np.clip(self.positions + steps, bounds.min, bounds.max)


def infer(observations: Observations, search: RegionSearch, most: int) -> Mixture:
    """The mixture with as many sources as the observations support, up to ``most``.

    The paper starts a known number of sources at random. With wrapped phases those end in side
    lobes, so candidates start at the peaks of the steered response. Where phases are sharp enough
    to tell outliers from sources, the outliers are searched again for a source beside another.
    """
    positions = _candidates(observations.cross_spectra(1.0), search, most)
    mixture = _pruned(observations, search.layout, positions)
    if mixture.concentration > _SHARP:
        outliers = observations.cross_spectra(mixture.responsibilities[0, mixture.arrays] > 0.5)
        hidden = _candidates(outliers, search, most - len(mixture.positions))
        if len(hidden):
            return _pruned(observations, search.layout, np.vstack([mixture.positions, hidden]))
    return mixture


def _candidates(cross_spectra: Array, search: RegionSearch, most: int) -> Array:
    peaks = cancel_successively(cross_spectra, search, most, _CANDIDATE)
    return np.reshape([peak.position for peak in peaks], (-1, 3))


def _pruned(observations: Observations, layout: Layout, positions: Array) -> Mixture:
    """Fit, and drop the weakest source, until each that is left has enough evidence."""
    while True:
        mixture = Mixture(observations, layout, positions)
        if not len(positions):
            return mixture
        mixture.iterate(_ITERATIONS)
        gains = mixture.gains()
        if gains.min() > 0:
            return mixture
        positions = np.delete(mixture.positions, gains.argmin(), axis=0)
