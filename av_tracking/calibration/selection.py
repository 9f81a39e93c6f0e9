"""Which numbers of a rig are wrong: Bayesian variable selection with a spike-and-slab prior.

Each number is either right, to within the spike, or wrong by anything within the slab. Only those
that the evidence calls wrong are changed, so noise moves nothing.
"""

from itertools import combinations

import numpy as np

from av_tracking.calibration.series import TIME
from av_tracking.model.geometry import Array

# By parameter, in metres, radians and seconds.
SPIKES = np.array([0.015, 0.015, 0.015, 0.005, 0.005, 0.005, 0.01])
SLABS = np.array([0.3, 0.3, 0.3, 0.15, 0.15, 0.3, 0.25])
DOUBTS = np.array([6.0, 6.0, 6.0, 4.0, 4.0, 2.0, 0.5])  # log odds that all sensors have it right
# Stamps are made after the fact, so of two clocks that differ the later one is likelier wrong.
EARLY_DOUBT = 4.0


def deviations(wrong: Array, estimates: Array) -> Array:
    """The prior's (sensors, 7). A slab widens to its estimate, as one with heavy tails would."""
    return np.where(wrong, np.hypot(SLABS, estimates), SPIKES)


def wrong_numbers(information: Array, evidence: Array, estimates: Array) -> Array:
    """The likeliest choice (sensors, 7), by local search from all and from none.

    The log-likelihood of the flattened corrections ``c`` is ``evidence c - c information c / 2``.
    """
    shape = estimates.shape

    def score(wrong: Array) -> float:
        spread = deviations(wrong, estimates).ravel()
        precision = information * np.outer(spread, spread) + np.eye(len(spread))
        mean = np.linalg.solve(precision, evidence * spread)
        early = wrong[:, TIME] & (mean.reshape(shape)[:, TIME] > 0)
        fit = (evidence * spread) @ mean - np.linalg.slogdet(precision)[1]
        return float(fit / 2 - wrong.any(axis=0) @ DOUBTS - EARLY_DOUBT * early.sum())

    # One number changes sides, or the same number of two sensors, which may stand in for another.
    flips = np.eye(len(evidence), dtype=bool).reshape(-1, *shape)
    alike = (flips[kind :: shape[1]] for kind in range(shape[1]))
    moves = [*flips, *(one | other for each in alike for one, other in combinations(each, 2))]

    def climb(wrong: Array) -> Array:
        while score(best := max((wrong ^ move for move in moves), key=score)) > score(wrong):
            wrong = best
        return wrong

    return max((climb(np.full(shape, start)) for start in (False, True)), key=score)
