"""Which time-frequency bins hold new, direct sound."""

from functools import reduce

import numpy as np

from av_tracking.audio.doa.votes import PERIOD
from av_tracking.model.geometry import Array

_FLOOR_MEMORY = 1.5  # seconds; speech pauses at every frequency within that time
_NOISE_MARGIN = 2.5  # times the floor, which as a minimum lies below the noise's mean
_DECAY_GAINS = (0.5, 0.65, 0.8, 1.0)  # of the power 5 to 2 frames ago; a frame overlaps the last
_ONSET = 2.0  # times the reverberation, at which a bin counts half
_DYNAMIC_RANGE = 1e-6  # of a scan's strongest bin; anything weaker may be its leakage
_SILENCE = 1e-12  # power of a bin, far below the last bit of 24
_LEAST = 0.08  # salience that is worth a vote
_MAX_VOTES = 400  # in a scan, to bound its cost


class Salience:
    """Weights bins by how far they rise over the noise floor and over earlier sound's decay.

    The start of a sound has come the direct way, and is usually one talker's alone. Both tests are
    ratios, so the gain does not matter. ``fragility`` (bins,) is as a voter gives it.
    """

    def __init__(self, fragility: Array) -> None:
        self._fragility, bins = fragility[:, None], len(fragility)
        self._levels = np.full((round(_FLOOR_MEMORY / PERIOD), bins), np.inf, np.float32)
        self._past = np.full((len(_DECAY_GAINS) + 1, bins), np.inf, np.float32)

    def weigh(self, power: Array, steady_sounds: bool) -> Array:
        """Power (bins, frames) to weights in [0, 1); ``steady_sounds`` waives the floor."""
        self._levels[1:] = self._levels[:-1]
        level = power.sum(axis=1) / power.shape[1]
        self._levels[0] = level
        self._levels[0, 1:-1] = (level[:-2] + level[1:-1] + level[2:]) / 3
        noise = 0.0 if steady_sounds else self._levels.min(axis=0)[:, None]
        noise = np.maximum(noise, max(_DYNAMIC_RANGE * power.max(), _SILENCE), dtype=np.float32)

        history, frames = np.concatenate([self._past, power.T]), power.shape[1]
        self._past = history[frames:]
        decays = (gain * history[at : at + frames] for at, gain in enumerate(_DECAY_GAINS))
        reverberation = reduce(np.maximum, decays).T
        doubt = _ONSET * reverberation + self._fragility * noise
        weights = (power - _NOISE_MARGIN * noise) / (power + doubt)
        weights[weights < _LEAST] = 0
        if len(votes := weights[weights > 0]) > _MAX_VOTES:
            weights[weights < np.partition(votes, -_MAX_VOTES)[-_MAX_VOTES]] = 0
        return weights
