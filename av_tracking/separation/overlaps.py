"""When the tracker hears two tracks speak together.

On a small array their voices may leak into each other too much to show it.
"""

from dataclasses import dataclass
from itertools import combinations

from av_tracking.model.tracks import TrackSet

_LONG = 1.2  # seconds; well over the time that a seat just left is still marked as speaking
_GAP = 1.0  # seconds without both speaking that end an overlap
_MARGIN = 0.7  # seconds by which speech may precede the mark
_KEPT = 5.0  # seconds after its end, by when the stretches within an overlap are complete


@dataclass
class _Overlap:
    pair: tuple[int, int]
    start: float
    end: float


class Overlaps:
    def __init__(self) -> None:
        self._recent: list[_Overlap] = []

    def update(self, tracks: TrackSet) -> None:
        now = tracks.time
        self._recent = [each for each in self._recent if abs(now - each.end) < _KEPT]
        going_on = {each.pair: each for each in self._recent if now - each.end < _GAP}
        for pair in combinations(sorted(t.label for t in tracks.tracks if t.speaking), 2):
            if pair in going_on:
                going_on[pair].end = now
            else:
                self._recent.append(_Overlap(pair, now, now))

    def long_ones(self) -> list[tuple[tuple[int, int], float, float]]:
        """The two labels, the start and the end of each overlap that takes two people."""
        overlaps = (each for each in self._recent if each.end - each.start >= _LONG)
        return [(each.pair, each.start - _MARGIN, each.end) for each in overlaps]
