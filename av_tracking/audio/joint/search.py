"""The peak of the steered response power, by stochastic region contraction."""

import numpy as np
from scipy import fft

from av_tracking.audio.frontend import RATE
from av_tracking.audio.joint.layout import Layout
from av_tracking.audio.waves import bin_wavenumbers
from av_tracking.model.geometry import SPEED_OF_SOUND, Array

FRAME = 512  # samples
WAVENUMBERS = bin_wavenumbers(FRAME)

_OVERSAMPLING = 4  # of the correlations, which gives path differences to 5 mm
_LAGS = FRAME * _OVERSAMPLING
_FIRST_POINTS = 4000  # tried in the whole of the bounds
_POINTS = 200  # tried in each contracted region
_KEPT = (48, 24, 12, 8, 6, 4)  # best points that each region encloses
_MARGIN = 0.03  # m around them, so that a region can still move towards a peak just outside


class RegionSearch:
    """Maximizes P(x) = sum over pairs and frequencies of Re C exp(jk path(x)) (Ong et al., eq. 5).

    The region shrinks to the box around the best points so far, and is sampled anew. Fewer points
    are kept each time, so that the cost is fixed and two peaks cannot hold a region open.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        random = np.random.default_rng(0)
        self._points = random.uniform(layout.bounds.min, layout.bounds.max, (_FIRST_POINTS, 3))
        self._first_lags = self._lags(self._points)
        self._draws = random.random((len(_KEPT), _POINTS, 3))

    def peak(self, cross_spectra: Array) -> Array:
        """The point (3,) that best explains the pairs' ``cross_spectra`` (p, frequencies)."""
        bounds = self.layout.bounds
        correlations = fft.irfft(cross_spectra, _LAGS).ravel()
        points, powers = self._points, correlations.take(self._first_lags).sum(axis=1)
        for kept, draws in zip(_KEPT, self._draws, strict=True):
            best = np.argpartition(powers, -kept)[-kept:]
            points = self.layout.folded(points[best])
            low = np.maximum(points.min(axis=0) - _MARGIN, bounds.min)
            high = np.minimum(points.max(axis=0) + _MARGIN, bounds.max)
            tried = low + draws * (high - low)
            points = np.concatenate([points, tried])
            powers = np.append(powers[best], correlations.take(self._lags(tried)).sum(axis=1))
        return self.layout.folded(points[[powers.argmax()]])[0]

    def _lags(self, points: Array) -> Array:
        """Where each point's (n, p) values are in the flattened correlations."""
        lags = np.rint(self.layout.paths(points) * (RATE * _OVERSAMPLING / SPEED_OF_SOUND))
        return lags.astype(np.intp) % _LAGS + _LAGS * np.arange(lags.shape[1])
