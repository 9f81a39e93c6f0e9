"""What a rigid ball does to a plane wave, at points on its surface (Rayleigh's series).

The pressure at an angle from the source is a sum of Legendre polynomials of that angle's cosine,
each with a frequency response of its own. The localizers' model of a head is written apart from
this one, so that each tests the other. Waves from near sources are taken as plane, and there are
no ears.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft
from scipy.signal.windows import tukey
from scipy.special import h2vp, hankel2

from av_tracking.model.geometry import SPEED_OF_SOUND, Array
from av_tracking.simulation.scene import RATE

REACH = 48  # samples on each side of a filter; sound creeps round a ball of 0.25 m in 37
_SPARE_ORDERS = 10  # past the ball's circumference in wavelengths, where the terms vanish
_GRID = 1024  # samples of the transform that the filters are cut from


class Head:
    """A ball of ``radius`` about the origin, with a microphone towards each of ``microphones``."""

    def __init__(self, radius: float, microphones: Array) -> None:
        self._radius = radius
        self._normals = microphones / np.linalg.norm(microphones, axis=1, keepdims=True)
        self._orders = np.arange(int(np.pi * RATE * radius / SPEED_OF_SOUND) + _SPARE_ORDERS)
        responses = fft.irfft(self._terms(fft.rfftfreq(_GRID, 1 / RATE)))
        self._filters = responses[:, np.arange(-REACH, REACH + 1)] * tukey(2 * REACH + 1)

    def filters(self, sources: Array) -> Array:
        """Taps (n, microphones, 2 REACH + 1) for ``sources`` (n, 3).

        They filter the sound that would arrive at the centre if there were no head.
        """
        directions = sources / np.linalg.norm(sources, axis=1, keepdims=True).clip(1e-9)
        return legvander(directions @ self._normals.T, self._orders[-1]) @ self._filters

    def diffuse_covariance(self, frequencies: Array) -> Array:
        """The covariance (frequencies, microphones, microphones) of a unit diffuse field."""
        powers = np.abs(self._terms(frequencies)) ** 2 / (2 * self._orders[:, None] + 1)
        polynomials = legvander(self._normals @ self._normals.T, self._orders[-1])
        return np.einsum("of,abo->fab", powers, polynomials)

    def _terms(self, frequencies: Array) -> Array:
        """Each polynomial's response (orders, frequencies): (2n + 1) j^(n - 1) / (x^2 h'_n(x))."""
        x = np.maximum(2 * np.pi * frequencies * self._radius / SPEED_OF_SOUND, 0.01)
        n = self._orders[:, None]
        slope = np.sqrt(np.pi / (2 * x)) * (h2vp(n + 0.5, x) - hankel2(n + 0.5, x) / (2 * x))
        return np.nan_to_num((2 * n + 1) * 1j ** (n - 1) / (x**2 * slope))
