"""Distances between the set of people and the set of tracks: OSPA, GOSPA and OSPA(2)."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from av_tracking.evaluation.metrics.frames import Frame
from av_tracking.model.geometry import Array


class Ospa(NamedTuple):
    """``total ** order = localization ** order + cardinality ** order``."""

    total: float
    localization: float
    cardinality: float


class Gospa(NamedTuple):
    """``total ** order = localization ** order + missed ** order + false ** order``."""

    total: float
    localization: float
    missed: float
    false: float


def ospa(distances: Array, cutoff: float, order: float = 1) -> Ospa:
    """OSPA of sets of sizes m <= n, from their ``distances`` (people, tracks); 0 if both are empty.

    ``((min over assignments of sum min(d, c)^p + c^p (n - m)) / n)^(1/p)``: Schuhmacher, Vo and
    Vo 2008.
    """
    costs = _assigned_costs(distances, cutoff, order)
    size = max(distances.shape)
    parts = np.array([costs.sum(), size - len(costs)]) / max(size, 1)
    return Ospa(*_roots(parts, cutoff, order))


def gospa(distances: Array, cutoff: float, order: float = 1) -> Gospa:
    """GOSPA with alpha 2, from ``distances`` (people, tracks).

    ``(sum of d^p over pairs nearer than c + c^p / 2 (missed + false))^(1/p)``: Rahmathullah,
    García-Fernández and Svensson 2017.
    """
    costs = _assigned_costs(distances, cutoff, order)
    near = costs[costs < 1]
    missed, false = (size - len(near) for size in distances.shape)
    return Gospa(*_roots(np.array([near.sum(), missed / 2, false / 2]), cutoff, order))


def _assigned_costs(distances: Array, cutoff: float, order: float) -> Array:
    """The costs of the best assignment, in units of ``cutoff ** order``."""
    costs = np.minimum(distances / cutoff, 1) ** order
    return costs[linear_sum_assignment(costs)]


def _roots(parts: Array, cutoff: float, order: float) -> list[float]:
    return [cutoff * part ** (1 / order) for part in (float(parts.sum()), *parts.tolist())]


def ospa2(frames: Sequence[Frame], window: int, cutoff: float, order: float = 1) -> Array:
    """OSPA(2) over the ``window`` frames that end at each frame; NaN where those hold nobody.

    It is OSPA between whole paths (Beard, Vo and Vo 2020). Two paths are apart by the mean, over
    the frames that hold either, of ``min(d, c)``, or of ``c`` where one of them is absent.
    """
    recent = _Window(cutoff)
    values = np.full(len(frames), np.nan)
    for end, frame in enumerate(frames):
        recent.count(frame, 1)
        if end >= window:
            recent.count(frames[end - window], -1)
        if recent.people or recent.tracks:
            values[end] = ospa(recent.distances(), cutoff, order).total
    return values


class _Window:
    """Running sums, so that a step costs the same however long the window is."""

    def __init__(self, cutoff: float) -> None:
        self.people: Counter[int] = Counter()
        self.tracks: Counter[int] = Counter()
        self._pairs: dict[tuple[int, int], tuple[int, float]] = {}  # frames shared, distance saved
        self._cutoff = cutoff

    def count(self, frame: Frame, sign: int) -> None:
        people, tracks = frame.people.tolist(), frame.tracks.tolist()
        self.people += Counter(dict.fromkeys(people, sign))  # which drops those that reach 0
        self.tracks += Counter(dict.fromkeys(tracks, sign))
        savings = np.maximum(self._cutoff - frame.distances, 0).ravel().tolist()
        for pair, saving in zip(product(people, tracks), savings, strict=True):
            shared, saved = self._pairs.pop(pair, (0, 0.0))
            if shared + sign:
                self._pairs[pair] = shared + sign, saved + sign * saving

    def distances(self) -> Array:
        apart = []
        for person, track in product(self.people, self.tracks):
            shared, saved = self._pairs.get((person, track), (0, 0.0))
            either = self.people[person] + self.tracks[track] - shared
            apart.append(max(self._cutoff - saved / either, 0))
        return np.reshape(apart, (len(self.people), len(self.tracks)))
