"""Scans in stamp order, whatever order they arrive in."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import groupby
from operator import sub
from statistics import median_low

from av_tracking.model.health import Health
from av_tracking.model.limits import MAX_SENSORS
from av_tracking.model.scans import Scan
from av_tracking.tracking.leaps import OTHER_CLOCK, LeapFilter

SIMULTANEOUS = 1e-6  # s; stamps are no finer than this in a double
PACE_SCANS = 16  # a sensor's pace is that of its latest scans
LEAST_PACE_SCANS = 4
EARLINESS = 0.2  # of its shortest recent period, by which a sensor's next scan may come early
STOPPED = 1.0  # s overdue, beyond the wait, after which a sensor is not waited for
GRACE = 0.05  # s; a scan late by less is still fused, as if it were new
LONGEST_LAG = 2.0  # s behind the others, up to which a sensor that is always late is waited for
MAX_WAITING = 4096  # scans


class Sequencer:
    """Holds each scan until no sensor can still send an earlier one, or ``wait`` has passed.

    A sensor of steady pace is not waited for before its next scan is due, so a slow sensor delays
    the others by its own latency and not by its period. One that has stopped is not waited for
    until it returns. One that is mostly later than ``wait`` lengthens the wait by its lag.
    """

    def __init__(self, expected: Iterable[str], health: Health) -> None:
        self._health = health
        self._stamps: dict[str, deque[float]] = {
            name: deque(maxlen=PACE_SCANS) for name in expected
        }
        self._due: dict[str, float] = {}
        self._waiting: list[Scan] = []
        self._lateness: dict[str, deque[float]] = {}  # of each sensor's latest scans
        self._lags: dict[str, float] = {}  # of the sensors that are mostly later than the wait
        self._leaps = LeapFilter(self._refuse_stray)
        self.newest = self._released = -math.inf

    def add(self, scan: Scan, wait: float) -> list[list[Scan]]:
        """Take a scan; return the groups of simultaneous scans that are now in order."""
        stamps = sorted(self._stamps.get(scan.sensor, ()))
        period = median_low(map(sub, stamps[1:], stamps)) if len(stamps) > 1 else 0.0
        believed = self._leaps.add(scan, period)
        if believed and believed[0].time > self.newest + max(OTHER_CLOCK, wait):
            self._due = dict.fromkeys(self._stamps, believed[0].time)  # all start, or resume
        for each in believed:
            self._queue(each)
        if believed and scan.sensor in self._stamps:
            self._note_lateness(scan, wait)
        return self._release(self._horizon(wait))

    def flush(self) -> list[list[Scan]]:
        for scan in self._leaps.flush():
            self._queue(scan)
        return self._release(math.inf)

    def _note_lateness(self, scan: Scan, wait: float) -> None:
        latest = self._lateness.setdefault(scan.sensor, deque(maxlen=PACE_SCANS))
        latest.append(self.newest - scan.time)
        self._lags.pop(scan.sensor, None)
        if (
            len(latest) >= PACE_SCANS // 2
            and wait + GRACE < (lag := median_low(latest)) < LONGEST_LAG
        ):
            self._lags[scan.sensor] = lag
            self._health.warn(
                f"sensor {scan.sensor!r}: its scans lag steadily, so all tracks wait for them; "
                "if it is its stamps that are early, set its time_offset or receive_time"
            )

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
        self.newest = max(self.newest, scan.time)
        self._waiting.append(scan)

    def _refuse_stray(self, scan: Scan) -> None:
        self._refuse(scan, "scans from the future", "are far ahead of the rest")

    def _refuse(self, scan: Scan, drop: str, reason: str) -> None:
        self._health.drop(drop)
        self._health.warn(
            f"sensor {scan.sensor!r}: some stamps {reason}; check its clock and its time_offset"
        )

    def _horizon(self, wait: float) -> float:
        """The time before which no scan is expected any more."""
        if len(self._waiting) >= MAX_WAITING:
            return math.inf
        stopped = self.newest - wait - STOPPED
        lags = (lag for name, lag in self._lags.items() if self._due[name] >= stopped - lag)
        lag = max(lags, default=0.0)
        wait, stopped = wait + lag, stopped - lag
        due = min((due for due in self._due.values() if due >= stopped), default=math.inf)
        return max(due, self.newest - wait + SIMULTANEOUS)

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
