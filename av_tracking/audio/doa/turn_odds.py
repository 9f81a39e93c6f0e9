"""The odds that a talker is in a turn, its short pauses included.

Their logarithm is linear in the logarithms of six cues, each averaged over three memories. A
logistic regression on 75 simulated scenes, quiet and noisy, gave the weights. It made as few errors
as boosted trees, and Silero's score added nothing to it.
"""

import math

import numpy as np

from av_tracking.audio.doa.attribution import Share

_CLEAR = 1.0  # own votes from which a scan shows what is usual for the source
_USUAL_KEPT = 0.99  # after a scan

# A cue is x / (x + half), from 0 to 1. For own votes, all votes and power, a half is so many times
# the source's usual value, since those depend on the array and on the distance.
_HALVES = np.array([0.2, 2.0, 0.1])
_LEAST_USUAL = np.array([0.5, 0.5, 1e-20])
_OWN_HALF, _OTHERS_HALF = 1.0, 3.0  # votes

# Rows are memories. Columns are cues: own votes, those three against their usual values, whether
# the histogram peaks at the source, and the other sources' own votes.
_MEMORIES = np.array([[0.0], [0.6], [0.88]])  # what is left of a cue after a scan
_FLOORS = np.array([0.03, 0.03, 0.03, 0.03, 0.5, 0.5])
_BIAS = 10.18
_WEIGHTS = np.array(
    [
        [0.11, 0.19, 2.03, 0.42, -0.89, -0.07],
        [2.47, -1.02, -0.73, 0.74, 5.32, -2.60],
        [1.20, -1.53, 0.64, 1.29, -4.71, 3.10],
    ]
)


class TurnOdds:
    """Follows one source. It must see every scan."""

    def __init__(self) -> None:
        self._usual, self._clear_scans = np.zeros(3), 0.0
        self._cues = np.zeros(_WEIGHTS.shape)

    def update(self, share: Share) -> float:
        now = np.array([share.own, share.votes, np.vdot(share.beam, share.beam).real + 1e-22])
        clear = share.own > _CLEAR
        self._clear_scans = _USUAL_KEPT * self._clear_scans + clear
        if clear:
            self._usual += (now - self._usual) / self._clear_scans
        relative = now / (now + _HALVES * (self._usual + _LEAST_USUAL))
        own = share.own / (share.own + _OWN_HALF)
        others = share.others / (share.others + _OTHERS_HALF)
        cues = np.array([own, *relative, share.peaked, others])
        self._cues = cues + _MEMORIES * (self._cues - cues)
        return math.exp(_BIAS + np.vdot(_WEIGHTS, np.log(self._cues + _FLOORS)))
