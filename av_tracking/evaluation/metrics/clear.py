"""The CLEAR MOT figures (Bernardin and Stiefelhagen 2008)."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import nan

import numpy as np
from scipy.optimize import linear_sum_assignment

from av_tracking.evaluation.metrics.frames import Frame


@dataclass
class Clear:
    """Counts over all frames. A ratio with nothing to divide by is NaN.

    A person's match ``switches`` when it is to another track than their last one, and ``breaks``
    when they are missed in the frame after it. ``together`` counts matches by (person, track).
    """

    misses: int = 0
    false_alarms: int = 0
    switches: int = 0
    breaks: int = 0
    total_distance: float = 0.0
    together: Counter[tuple[int, int]] = field(default_factory=Counter)

    @property
    def hits(self) -> int:
        return self.together.total()

    @property
    def mota(self) -> float:
        errors = self.misses + self.false_alarms + self.switches
        return 1 - _ratio(errors, self.hits + self.misses)

    @property
    def motp(self) -> float:
        return _ratio(self.total_distance, self.hits)

    @property
    def recall(self) -> float:
        return _ratio(self.hits, self.hits + self.misses)

    @property
    def precision(self) -> float:
        return _ratio(self.hits, self.hits + self.false_alarms)

    @property
    def followers(self) -> dict[int, int]:
        """For each person, the track that matched them longest."""
        return dict(pair for pair, _ in reversed(self.together.most_common()))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else nan


def clear_mot(frames: Iterable[Frame], gate: float) -> Clear:
    result = Clear()
    last_track: dict[int, int] = {}
    just_matched: set[int] = set()
    for frame in frames:
        people, tracks = frame.people.tolist(), frame.tracks.tolist()
        matched = set()
        for row, column in _match(frame, gate, last_track):
            person, track = people[row], tracks[column]
            result.switches += last_track.get(person, track) != track
            result.total_distance += float(frame.distances[row, column])
            result.together[person, track] += 1
            last_track[person] = track
            matched.add(person)
        result.misses += len(people) - len(matched)
        result.false_alarms += len(tracks) - len(matched)
        result.breaks += len(just_matched.intersection(people) - matched)
        just_matched = matched
    return result


def _match(frame: Frame, gate: float, last_track: dict[int, int]) -> list[tuple[int, int]]:
    """People keep their last track while it is near. The rest make as many pairs as they can."""
    free = frame.distances <= gate
    columns = {track: column for column, track in enumerate(frame.tracks.tolist())}
    pairs = []
    for row, person in enumerate(frame.people.tolist()):
        column = columns.get(last_track.get(person))
        if column is not None and free[row, column]:
            pairs.append((row, column))
            free[row] = free[:, column] = False
    if free.any():
        forbidden = gate * (len(free) + 1)  # dearer than all real pairs together
        best = linear_sum_assignment(np.where(free, frame.distances, forbidden))
        pairs += [pair for pair in zip(*best, strict=True) if free[pair]]
    return pairs
