"""Notices a driver whose stamps are steadily too early, as usb_cam 0.8.1's are by up to 1 s."""

import math
from collections import deque
from statistics import median

from av_tracking.messages.stamps import STRAY

LATENCY = 0.03  # seconds, a video frame: how old a repaired reading is taken to be when sent
SLOWEST = 0.2  # seconds; a USB camera's own latency is below it
_STEADY = 0.04  # seconds by which the typical age may exceed the least: a frame's wait in a driver
_WINDOW = 1.0  # seconds of messages on which a decision rests; as long a pause may be a restart
_WITNESSES = 5  # and the fewest messages


class SteadyLag:
    """``seconds`` is what to add to one sensor's stamps, judged by their age when they were sent.

    A wrong clock makes every message equally old, from the first. Slow work and queues do not:
    their delay varies, or builds up. So a lag is mended only if no message since the driver
    started was much fresher than the typical one.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._ages: deque[tuple[float, float]] = deque(maxlen=1000)  # when sent, and how old
        self._sent = -math.inf
        self._least = math.inf
        self._decided = False

    def observe(self, stamp: float, sent: float) -> None:
        age, paused = sent - stamp, abs(sent - self._sent) > _WINDOW
        self._sent = sent
        if disproved := self.seconds and age < self.seconds - _STEADY:  # it would be in the future
            self.seconds = 0.0
        if paused or disproved:
            self._ages.clear()
            self._least, self._decided = math.inf, False
        if not self._decided:
            self._least = min(self._least, age)
            self._ages.append((sent, age))
            self._decide()

    def _decide(self) -> None:
        if not SLOWEST < self._least < STRAY:  # fresh, or on another clock altogether
            self.seconds, self._decided = 0.0, True
        elif len(self._ages) >= _WITNESSES and self._sent - self._ages[0][0] >= _WINDOW:
            if median(age for _, age in self._ages) < self._least + _STEADY:
                self._decided = True
                if abs(self._least - LATENCY - self.seconds) > _STEADY:
                    self.seconds = self._least - LATENCY
            self._ages.popleft()
