"""The odds that a talker is in a turn, its short pauses included.

Their logarithm is linear in the logarithms of eight cues, each averaged over three memories. A
logistic regression on 120 simulated scenes, quiet and noisy, gave the weights. It made 7 % more
errors than boosted trees on twice as many cues, and Silero's score added nothing to it.
"""

import math

import numpy as np

from av_tracking.audio.doa.attribution import Share

_CLEAR = 1.0  # own votes from which a scan shows what is usual for the source
_USUAL_KEPT = 0.99  # after a scan

# A cue is x / (x + half), from 0 to 1. For own votes, all votes, power, treble and coverage, a half
# is so many times the source's usual value, since those depend on the array and on the distance.
_HALVES = np.array([0.2, 2.0, 0.1, 0.1, 1.0])
_LEAST_USUAL = np.array([0.5, 0.5, 1e-20, 1e-20, 0.01])
_OWN_HALF = 1.0  # votes

# Rows are memories. Columns are cues: own votes, those five against their usual values, whether
# the histogram peaks at the source, and how far the other sources' own votes would mask its usual.
_MEMORIES = np.array([[0.0], [0.6], [0.88]])  # what is left of a cue after a scan
_FLOORS = np.array([0.03, 0.03, 0.03, 0.03, 0.03, 0.03, 0.5, 0.1])
_BIAS = 11.0  # 0.2 over the fit, which evens out missed and false speech in whole runs
_WEIGHTS = np.array(
    [
        [0.37, 0.18, 0.34, 0.08, 0.79, -0.91, -0.01, -0.39],
        [1.84, -1.20, -0.08, 0.81, -0.41, 5.85, 3.32, 0.71],
        [2.00, -2.53, 1.53, 0.82, -0.43, -3.73, -2.15, 1.27],
    ]
)


class TurnOdds:
    """Follows one source. It must see every scan."""

    def __init__(self) -> None:
        self._usual, self._clear_scans = np.zeros(len(_HALVES)), 0.0
        self._cues = np.zeros(_WEIGHTS.shape)

    def update(self, share: Share) -> float:
        power = np.vdot(share.beam, share.beam).real
        now = np.array([share.own, share.votes, power, share.treble, share.coverage])
        clear = share.own > _CLEAR
        self._clear_scans = _USUAL_KEPT * self._clear_scans + clear
        if clear:
            self._usual += (now - self._usual) / self._clear_scans
        usual = self._usual + _LEAST_USUAL
        own = share.own / (share.own + _OWN_HALF)
        masking = share.others / (share.others + usual.item(0))
        cues = np.array([own, *(now / (now + _HALVES * usual)), share.peaked, masking])
        self._cues = cues + _MEMORIES * (self._cues - cues)
        return math.exp(_BIAS + np.vdot(_WEIGHTS, np.log(self._cues + _FLOORS)))
