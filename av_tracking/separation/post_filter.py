"""Attenuates what a beam still holds of other talkers and of the background."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from av_tracking.model.geometry import Array
from av_tracking.separation.algebra import TINY, power

# Chosen by a recognizer's errors in simulated rooms.
_LEAST_GAIN = 0.15  # recognizers prefer more, and voice identity less
_REFLECTIONS = 0.1  # of the background's mask, which counts as the talker's own
_SMOOTHING = 9  # bins; a recognizer takes a speckled mask's holes for sounds
_SILENT = 0.25  # weight of a silent track's beam, which mostly holds its speaking neighbour


def post_filter(voices: Array, masks: Array, speaking: Array) -> Array:
    """Gains (talkers, frames, bins): the geometric mean of a mask and of a voice's share in all.

    ``masks`` has one more row than ``voices``, the background's.
    """
    powers = power(voices) + TINY
    claims = powers * np.where(speaking, 1, _SILENT).astype(np.float32)[:, None, None]
    shares = powers / (powers + np.maximum(claims.sum(axis=0) - claims, 0))
    smooth = uniform_filter1d(masks[:-1] + _REFLECTIONS * masks[-1], _SMOOTHING)
    return np.sqrt(np.maximum(smooth * shares, _LEAST_GAIN**2))
