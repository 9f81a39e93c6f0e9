"""Which pieces of a track's voice are worth keeping."""

import math
from collections import deque
from dataclasses import dataclass, field

from av_tracking.model.tracks import Voice

MARGIN = 3.0  # seconds kept on either side of speech: more than a pause, or a late `speaking`
_LAG = 2.0  # seconds by which tracks may come after the voices of their time
_MEMORY = 5.0  # seconds whose quietest piece is the noise floor
_ABOVE_FLOOR = 10 ** (6 / 10)  # in power; pieces of steady noise differ by less
_LEAKAGE = 10 ** (-20 / 10)  # of the loudest voice's power, below which a sound is that voice's
_RINGING = 0.3  # seconds for which a voice stays in the room, and so in the others


@dataclass
class _History:
    open_until: float
    held: deque[Voice] = field(default_factory=deque)
    powers: deque[tuple[float, float]] = field(default_factory=deque)  # by the end of each piece


class SilenceGate:
    """Lets a voice through around the times when its track speaks, or when it is audible.

    Someone who is seen but silent still has a voice: the room's noise, and a little of the others.
    The tracker may miss a turn, so any sound that stands out from both is kept too.
    """

    def __init__(self) -> None:
        self._tracks: dict[int, _History] = {}

    def speaks(self, label: int, time: float) -> list[Voice]:
        """Note that a track speaks at ``time``; return the earlier pieces that this saves."""
        track = self._track(label, time)
        track.open_until = max(track.open_until, time + MARGIN)
        saved = [piece for piece in track.held if piece.end > time - MARGIN]
        track.held.clear()
        return saved

    def process(self, voice: Voice) -> list[Voice]:
        """The pieces to keep, now that this one has come."""
        track = self._track(voice.label, voice.time)
        saved = self.speaks(voice.label, voice.end) if self._audible(voice, track) else []
        if voice.time < track.open_until:
            return [*saved, voice]
        track.held.append(voice)
        while track.held[0].end < voice.time - MARGIN - _LAG:
            track.held.popleft()
        return []

    def _track(self, label: int, time: float) -> _History:
        if label not in self._tracks:
            self._tracks = {
                other: each
                for other, each in self._tracks.items()
                if max(each.open_until, each.powers[-1][0] if each.powers else -math.inf)
                > time - _MEMORY
            }
            self._tracks[label] = _History(time + MARGIN)  # until its noise floor is known
        return self._tracks[label]

    def _audible(self, voice: Voice, track: _History) -> bool:
        if len(voice.samples) < 2:
            return False
        steps = voice.samples[1:] - voice.samples[:-1]  # without rumble, whose power is unsteady
        power = float(steps @ steps) / len(steps)
        track.powers.append((voice.end, power))
        while track.powers[0][0] < voice.end - _MEMORY:
            track.powers.popleft()
        if power <= _ABOVE_FLOOR * min(each for _, each in track.powers):
            return False
        recent = (
            each
            for other in self._tracks.values()
            for end, each in other.powers
            if abs(end - voice.end) <= _RINGING
        )
        return power >= _LEAKAGE * max(recent)
