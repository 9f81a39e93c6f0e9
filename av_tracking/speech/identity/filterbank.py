"""Log mel energies as Kaldi computes them, which is what CAM++ was trained on."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from av_tracking.audio.frontend import RATE
from av_tracking.model.geometry import Array

BANDS = 80
STEP = 160  # samples
WINDOW = 400  # samples

_FFT_SIZE = 512
_LOWEST = 20.0  # Hz
_PRE_EMPHASIS = 0.97
_FLOOR = 5e-3  # of a band's mean; fills the holes that a post-filter leaves, unlike Kaldi
_POVEY_WINDOW = np.hanning(WINDOW) ** 0.85


def power_spectra(samples: Array) -> Array:
    """The powers (frames, bins) of every whole window in ``samples`` at 16 kHz."""
    frames = sliding_window_view(samples, WINDOW)[::STEP]
    frames = frames - frames.mean(axis=1, keepdims=True)
    frames = frames - _PRE_EMPHASIS * np.hstack([frames[:, :1], frames[:, :-1]])
    return np.abs(fft.rfft(frames * _POVEY_WINDOW, _FFT_SIZE)) ** 2


def log_mel_energies(powers: Array) -> Array:
    """The energies (frames, BANDS) of ``power_spectra``."""
    energies = powers @ _triangles()
    return np.log(energies + _FLOOR * energies.mean(axis=0) + np.finfo(float).tiny)


@cache
def _triangles() -> Array:
    """Weights (bins, BANDS) that are triangular on the mel scale."""
    centres, spacing = np.linspace(_mel(_LOWEST), _mel(RATE / 2), BANDS + 2, retstep=True)
    bins = _mel(np.fft.rfftfreq(_FFT_SIZE, 1 / RATE))
    return np.maximum(1 - np.abs(bins[:, None] - centres[1:-1]) / spacing, 0)


def _mel(hertz: Array | float) -> Array:
    return 1127 * np.log1p(hertz / 700)
