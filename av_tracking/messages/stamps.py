"""Times that can be trusted, from the stamps that drivers really send."""

import math
from collections import deque
from collections.abc import Callable

_STILL = 1e-4  # seconds; stamps nearer than this have not moved
_FROZEN_AFTER = 0.25  # seconds of arrivals with one stamp
_THAWED_AFTER = 10  # moving stamps in a row
STRAY = 5.0  # seconds between a stamp and its bag's clock, past which the stamp is wrong
_LEAP = 0.5  # seconds ahead of both its arrival and the last stamp, from which a stamp is doubted
_LEAPS_TO_BELIEVE = 3  # such stamps in a row

_WINDOW = 1.0  # seconds over which the least delay of audio stamps is taken
_EXACT = 5e-4  # seconds; stamps this near to the sample count were made from it
_LOSS = 0.008  # seconds of lasting delay that mean lost audio
_SLEW = 0.005  # seconds a second by which the sample count is steered to the stamps
_RESTART = 1.0  # seconds of disagreement at which the sample count starts over

LONGEST_QUEUE = 60.0  # seconds of sound that may be sent ahead of their playing
_JOIN = 0.1  # seconds by which a block may come late and still be played without a gap
_CARD_DRIFT = 2e-4  # twice what sound cards are off by


class BagClock:
    """Holds every stamp in a bag to one steady clock, ``offset`` ahead of the recorder's.

    The offset is large where a simulation was recorded in wall time, and then it drifts.
    """

    def __init__(self, offset: float = 0.0) -> None:
        self._offset = offset if abs(offset) > STRAY else 0.0
        self._drifts = bool(self._offset)

    def now(self, recorded: float) -> float:
        return recorded + self._offset

    def accepts(self, stamp: float, now: float) -> bool:
        if abs(stamp - now) > STRAY:
            return False
        if self._drifts:
            self._offset += 0.1 * (stamp - now)
        return True


class StampCheck:
    """Decides for one sensor whether its stamps can be used, or only its arrival times."""

    def __init__(self, warn: Callable[[str], None], bag_clock: BagClock | None = None) -> None:
        self._warn, self._bag_clock = warn, bag_clock
        self._stamp = self._arrival = float("nan")  # of the last stamp that moved
        self._repeats = 0
        self._moves_to_thaw = 0
        self._leaps = 0

    def premature(self, stamp: float, arrival: float) -> bool:
        """Whether a stamp is a stray one from the future. Ask before ``usable``."""
        leaps = stamp > self._stamp + _LEAP and stamp > arrival + _LEAP
        self._leaps = self._leaps + 1 if leaps and self._stamp < self._arrival + _LEAP else 0
        return 0 < self._leaps < _LEAPS_TO_BELIEVE

    def usable(self, stamp: float, arrival: float, offset: float = 0.0) -> bool:
        """``offset`` is the rig's, which may be what brings the stamps to the bag's clock."""
        if stamp <= 0 < arrival - STRAY or stamp == self._stamp == 0:
            return self._refuse("are zero")
        clock = self._bag_clock
        if clock and not (clock.accepts(stamp, arrival) or clock.accepts(stamp + offset, arrival)):
            return self._refuse("are far from the bag's clock")
        if abs(stamp - self._stamp) < _STILL:
            self._repeats += 1
            if self._repeats >= 3 and arrival - self._arrival > _FROZEN_AFTER:
                self._moves_to_thaw = _THAWED_AFTER
        else:
            self._arrival, self._repeats = arrival, 0
            self._moves_to_thaw = max(self._moves_to_thaw - 1, 0)
        self._stamp = stamp
        return self._refuse("are frozen") if self._moves_to_thaw else True

    @property
    def repeated(self) -> bool:
        """Whether the last usable stamp was the same as the one before it."""
        return self._repeats > 0

    def _refuse(self, fault: str) -> bool:
        self._warn(f"its stamps {fault}, so arrival times are used; receive_time: true says so")
        return False


class SampleClock:
    """Times audio by counting samples, and lets stamps correct only drift and lost blocks.

    A stamp may be late but never early, so the least delay over a second is the count's own error.
    """

    def __init__(self) -> None:
        self._next = float("nan")  # when the next block should start
        self._stamp = float("nan")
        self._delays: deque[tuple[float, float]] = deque()  # by block: its start, its stamp's delay

    def time(self, stamp: float, duration: float, ordered: bool = False) -> float | None:
        """When the block with this stamp starts; None if it has been overtaken by later ones.

        ``ordered`` says that blocks cannot overtake each other, as with arrival times.
        """
        delay = stamp - self._next
        if not ordered and 0 < self._stamp - stamp < _RESTART:
            return None
        burst = ordered and stamp > self._stamp - _RESTART and delay < 0
        if not (abs(delay) < _RESTART or burst) or self._whole_blocks_lost(delay, duration):
            start = stamp
            self._delays.clear()
        else:
            start = self._next + self._correction(delay, duration)
        self._stamp, self._next = stamp, start + duration
        return start

    def _whole_blocks_lost(self, delay: float, duration: float) -> bool:
        blocks = round(delay / duration)
        exact = all(abs(earlier) < _EXACT for _, earlier in self._delays)
        return blocks >= 1 and abs(delay - blocks * duration) < _EXACT and exact

    def _correction(self, delay: float, duration: float) -> float:
        self._delays.append((self._next, delay))
        if self._next - self._delays[0][0] < _WINDOW:
            return 0.0
        least = min(each for _, each in self._delays)
        self._delays.popleft()
        if least > _LOSS:
            self._delays.clear()
            return least
        limit = min(_SLEW * duration, 2 * _EXACT)
        return 0.0 if abs(least) < _EXACT else max(-limit, min(limit, least))


class PlayQueue:
    """Times what a loudspeaker is sent: a block plays when it comes, or once the last has ended.

    A synthesizer may send a whole sentence at once, in one block or many, and then nothing.
    """

    def __init__(self) -> None:
        self._stamp = self._began = self._end = -math.inf

    def time(self, stamp: float, duration: float) -> float:
        """When the block with this stamp starts."""
        start = self._end
        if stamp > self._end + _JOIN or stamp < self._stamp - _RESTART:
            start = self._began = stamp
        elif stamp - self._began > LONGEST_QUEUE:  # it is a steady stream, whose card drifts
            start += max(-_CARD_DRIFT * duration, min(_CARD_DRIFT * duration, stamp - start))
        self._stamp, self._end = stamp, start + duration
        return start
