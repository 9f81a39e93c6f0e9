"""A voice is weaker behind its talker, the more so the higher its frequency.

At an angle from straight ahead its gain is 1 - shadow(f) (1 - cos angle) / 2: the lowest notes
are omnidirectional, and the highest nearly a cardioid.
"""

import numpy as np
from scipy.signal import firwin2, oaconvolve

from av_tracking.model.geometry import Array
from av_tracking.simulation.scene import RATE

REACH = 32  # samples on each side of the filters

_FREQUENCIES = np.linspace(0, RATE / 2, 65)
_SHADOW = 0.9 * _FREQUENCIES / (_FREQUENCIES + 700)  # behind, -4 dB at 500 Hz and -13 dB at 4 kHz
_BEHIND = firwin2(2 * REACH + 1, _FREQUENCIES, _SHADOW, fs=RATE)
_ALL_ROUND = firwin2(2 * REACH + 1, _FREQUENCIES, np.sqrt(1 - _SHADOW + _SHADOW**2 / 3), fs=RATE)


def turned_away(facing: Array, departures: Array) -> Array:
    """From 0 for sound that leaves along ``facing`` to 1 for the opposite; both are (..., 3)."""
    lengths = np.linalg.norm(facing, axis=-1) * np.linalg.norm(departures, axis=-1)
    return (1 - np.sum(facing * departures, axis=-1) / lengths.clip(1e-9)) / 2


def shadow(samples: Array) -> Array:
    """The part of ``samples`` (..., count) that is missing right behind the talker."""
    return _filtered(samples, _BEHIND)


def all_round(samples: Array) -> Array:
    """``samples`` (..., count) with the mean power of all directions, as late reflections have."""
    return _filtered(samples, _ALL_ROUND)


def _filtered(samples: Array, taps: Array) -> Array:
    return oaconvolve(samples, np.array(taps, ndmin=samples.ndim), "same", axes=-1)
