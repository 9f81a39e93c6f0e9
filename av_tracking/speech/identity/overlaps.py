"""When the tracker hears two tracks speak together.

On a small array their voices may leak into each other too much to show it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

from av_tracking.model.tracks import TrackSet
from av_tracking.speech.identity.segments import Segment

_LONG = 1.2  # seconds; well over the time that a seat just left is still marked as speaking
_SHORT = 0.5  # seconds for which the mark outlasts a voice
_GAP = 1.0  # seconds without both speaking that end an overlap
_RESUMED = 1.5  # seconds after an overlap within which speech shows that a seat was not left
_MARGIN = 0.7  # seconds by which speech may precede the mark
_KEPT = 5.0  # seconds after its end, by when the segments within an overlap are complete


@dataclass
class _Overlap:
    """``first`` was speaking before it began, and has ``stayed`` if it also speaks afterwards."""

    pair: tuple[int, int]
    first: set[int]
    start: float
    end: float
    stayed: bool = False

    def sets_apart(self, segment: Segment) -> bool:
        """Whether it shows this segment to be another person's than the other track's."""
        if segment.label not in self.pair:
            return False
        if self.end - self.start >= _LONG:
            return segment.is_within(self.start - _MARGIN, self.end)
        lasted = self.end - self.start > _SHORT and self.stayed
        return lasted and segment.is_marked_at((self.start + self.end) / 2)


class Overlaps:
    """Tells two people who speak at once from one who changes seats.

    That one's two tracks overlap only briefly, and the first then stays silent.
    """

    def __init__(self) -> None:
        self._recent: list[_Overlap] = []
        self._speaking: set[int] = set()

    def update(self, tracks: TrackSet) -> None:
        now, speaking = tracks.time, {track.label for track in tracks.tracks if track.speaking}
        self._recent = [each for each in self._recent if abs(now - each.end) < _KEPT]
        going_on = {each.pair: each for each in self._recent if now - each.end < _GAP}
        for pair in combinations(sorted(speaking), 2):
            if pair in going_on:
                going_on[pair].end = now
            else:
                self._recent.append(_Overlap(pair, self._speaking.intersection(pair), now, now))
        for each in self._recent:
            each.stayed |= 0 < now - each.end < _RESUMED and bool(each.first & speaking)
        self._speaking = speaking

    def rivals(self, segments: Sequence[Segment]) -> Iterator[tuple[Segment, Segment]]:
        """The pairs of ``segments`` that recent overlaps show to be two people's."""
        for overlap in self._recent:
            shown = [each for each in segments if overlap.sets_apart(each)]
            ones, others = ([each for each in shown if each.label == n] for n in overlap.pair)
            yield from product(ones, others)
