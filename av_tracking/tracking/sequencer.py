"""Scans in stamp order, whatever order they arrive in."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import groupby
from operator import sub

from av_tracking.model.health import Health
from av_tracking.model.limits import MAX_SENSORS
from av_tracking.model.scans import Scan

SIMULTANEOUS = 1e-6  # s; stamps are no finer than this in a double
PACE_SCANS = 16  # a sensor's pace is that of its latest scans
LEAST_PACE_SCANS = 4
EARLINESS = 0.2  # of its shortest recent period, by which a sensor's next scan may come early
STOPPED = 1.0  # s overdue, beyond the wait, after which a sensor is not waited for
GRACE = 0.05  # s; a scan late by less is still fused, as if it were new
LEAP = 5.0  # s ahead of all other scans, from which a stamp is doubted
LEAP_PROOF = 0.5  # s for which only such stamps must come before they are believed
MAX_WAITING = 4096  # scans


class Sequencer:
    """Holds each scan until no sensor can still send an earlier one, or ``wait`` has passed.

    A sensor of steady pace is not waited for before its next scan is due, so a slow sensor delays
    the others by its own latency and not by its period. One that has stopped is not waited for
    until it returns.
    """

    def __init__(self, expected: Iterable[str], health: Health) -> None:
        self._health = health
        self._stamps: dict[str, deque[float]] = {
            name: deque(maxlen=PACE_SCANS) for name in expected
        }
        self._due: dict[str, float] = {}
        self._waiting: list[Scan] = []
        self._doubted: list[Scan] = []
        self._newest = self._released = -math.inf

    def add(self, scan: Scan, wait: float) -> list[list[Scan]]:
        """Take a scan; return the groups of simultaneous scans that are now in order."""
        if not self._due:
            self._due = dict.fromkeys(self._stamps, scan.time)
        elif scan.time > self._newest + max(LEAP, wait):
            self._doubted.append(scan)
            stamps = self._doubted[0].time, scan.time
            if abs(stamps[1] - stamps[0]) < LEAP_PROOF and len(self._doubted) < MAX_WAITING:
                return []
            self._believe(min(stamps))
            return self._release(self._horizon(wait))
        for doubted in self._doubted:
            self._refuse(doubted, "scans from the future", "are far ahead of the other sensors'")
        self._doubted = []
        self._queue(scan)
        return self._release(self._horizon(wait))

    def flush(self) -> list[list[Scan]]:
        if self._doubted:
            self._believe(self._doubted[0].time)
        return self._release(math.inf)

    def _believe(self, resumed: float) -> None:
        self._due = dict.fromkeys(self._due, resumed)
        doubted, self._doubted = self._doubted, []
        for scan in doubted:
            self._queue(scan)

    def _queue(self, scan: Scan) -> None:
        if scan.sensor not in self._stamps and len(self._stamps) >= MAX_SENSORS:
            self._health.warn(f"more than {MAX_SENSORS} sensors send scans; the rest are ignored")
            self._health.drop("scans of too many sensors")
            return
        stamps = self._stamps.setdefault(scan.sensor, deque(maxlen=PACE_SCANS))
        if scan.time in stamps:
            self._health.drop("duplicate scans")
            return
        stamps.append(scan.time)
        self._due[scan.sensor] = _next_due(sorted(stamps))
        if scan.time < self._released - GRACE:
            self._refuse(scan, "late scans", "come later than tracker.wait allows")
            return
        self._newest = max(self._newest, scan.time)
        self._waiting.append(scan)

    def _refuse(self, scan: Scan, drop: str, reason: str) -> None:
        self._health.drop(drop)
        self._health.warn(
            f"sensor {scan.sensor!r}: some stamps {reason}; check its clock and its time_offset"
        )

    def _horizon(self, wait: float) -> float:
        """The time before which no scan is expected any more."""
        if len(self._waiting) >= MAX_WAITING:
            return math.inf
        stopped = self._newest - wait - STOPPED
        due = min((due for due in self._due.values() if due >= stopped), default=math.inf)
        return max(due, self._newest - wait + SIMULTANEOUS)

    def _release(self, horizon: float) -> list[list[Scan]]:
        ready = sorted((scan for scan in self._waiting if scan.time < horizon), key=_order)
        self._waiting = [scan for scan in self._waiting if scan.time >= horizon]
        if ready:
            self._released = max(self._released, ready[-1].time)
        return [list(group) for _, group in groupby(ready, key=lambda scan: _order(scan)[0])]


def _order(scan: Scan) -> tuple[int, str]:
    return round(scan.time / SIMULTANEOUS), scan.sensor


def _next_due(stamps: list[float]) -> float:
    """The earliest that a sensor's next stamp is expected to be."""
    if len(stamps) < LEAST_PACE_SCANS:
        return stamps[-1] + SIMULTANEOUS
    return stamps[-1] + (1 - EARLINESS) * min(map(sub, stamps[1:], stamps))
