"""Tells a clock that has jumped back from a message that is merely late."""

from collections import deque
from itertools import chain
from typing import Generic, TypeVar

from av_tracking.model.health import Health
from av_tracking.model.limits import MAX_SENSORS

T = TypeVar("T")

JUMP = 1.0  # seconds behind its own source's latest stamps from which a message is suspect
WITNESSES = 3  # suspects in a row from one source that prove a jump


class JumpDetector(Generic[T]):
    """Watches stamps, not ``/clock``, so that it also sees a looping bag that publishes none.

    Suspects are held until their source shows what they are: those that open a new timeline
    are not lost, and those that were late are dropped. A stray stamp from the future makes no
    suspects, since each message is held against several of the latest.
    """

    def __init__(self, health: Health) -> None:
        self._health = health
        self._latest: dict[str, deque[float]] = {}
        self._suspects: dict[str, list[tuple[float, T]]] = {}

    def admit(self, source: str, time: float, item: T) -> tuple[bool, list[T]]:
        """Whether to start over, and the items to process after that."""
        if time > min(self._latest.get(source, [time])) - JUMP:
            if source in self._latest or len(self._latest) < MAX_SENSORS:
                self._latest.setdefault(source, deque(maxlen=WITNESSES)).append(time)
            if late := self._suspects.pop(source, None):
                self._health.drop("late messages", len(late))
            return False, [item]
        self._suspects.setdefault(source, []).append((time, item))
        if len(self._suspects[source]) < WITNESSES:
            return False, []
        self._health.warn("time jumped back, so this node started over")
        held = sorted(chain(*self._suspects.values()), key=lambda suspect: suspect[0])
        self._latest = {
            name: deque([suspects[-1][0]], WITNESSES) for name, suspects in self._suspects.items()
        }
        self._suspects = {}
        return True, [suspect for _, suspect in held]
