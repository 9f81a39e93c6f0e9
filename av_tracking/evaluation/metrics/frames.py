"""People and tracks at a series of instants: all that any tracking metric needs to know."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from av_tracking.evaluation.paths import Paths, distances
from av_tracking.model.geometry import Array

# A row counts within so many seconds of an instant, or within just over half of its table's
# interval if that is more.
TRUTH_REACH = 0.05
TRACK_REACH = 0.07
_OVER_HALF = 0.501


class Frame(NamedTuple):
    """The indices of the ``people`` (m,) and ``tracks`` (n,), and their ``distances`` (m, n)."""

    people: Array
    tracks: Array
    distances: Array


def make_frames(
    truth: Paths, found: Paths, instants: Array, space: str, gate: float
) -> list[Frame]:
    """A frame for each instant, without the people who are not scored just then.

    For each of those, the oldest track that matches nobody is left out too. It need not be near
    them, because people move while no sensor notices, and their tracks cannot follow.
    """
    present = truth.sample(instants, max(TRUTH_REACH, _OVER_HALF * truth.interval))
    reported = found.sample(instants, max(TRACK_REACH, _OVER_HALF * found.interval))
    frames = []
    for everybody, tracks in zip(present, reported, strict=True):
        people = everybody[truth.scored[everybody]]
        apart = distances(truth.points[people], found.points[tracks], space)
        if excuses := len(everybody) - len(people):
            rows, columns = linear_sum_assignment(np.minimum(apart, gate))
            kept = np.zeros(len(tracks), dtype=bool)
            kept[columns[apart[rows, columns] <= gate]] = True
            kept[np.flatnonzero(~kept)[excuses:]] = True
            tracks, apart = tracks[kept], apart[:, kept]
        frames.append(Frame(truth.who[people], found.who[tracks], apart))
    return frames
