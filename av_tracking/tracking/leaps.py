"""Tells a stray stamp from the future from scans that resume after a gap."""

import math
from collections.abc import Callable

from av_tracking.model.scans import Scan

LEAP = 0.3  # s ahead of all other scans from which a stamp is doubted; the default wait is shorter
OTHER_CLOCK = 5.0  # s ahead from which any other sensor's timely scan disproves it
PROOF = 0.5  # s for which a sensor must go on from a doubted stamp before it is believed
MAX_DOUBTED = 4096  # scans


class LeapFilter:
    """Holds a scan that is far ahead until its sensor goes on from there, or the others catch up.

    If its sensor returns to earlier stamps instead, the scan goes to ``refuse``.
    """

    def __init__(self, refuse: Callable[[Scan], None]) -> None:
        self._refuse = refuse
        self._doubted: list[Scan] = []
        self._newest = -math.inf

    def add(self, scan: Scan, period: float) -> list[Scan]:
        """Take a scan of a sensor that sends every ``period`` s; return those now believed."""
        if self._newest == -math.inf and self._doubted:  # the very first may be a stray too
            self._newest = min(self._doubted[0].time, scan.time)
        limit = max(LEAP, 2 * period)
        timely = scan.time <= self._newest + limit
        for doubted in list(self._doubted):
            own, ahead = doubted.sensor == scan.sensor, doubted.time - scan.time
            if (own and ahead > limit) or (timely and ahead > OTHER_CLOCK):
                self._doubted.remove(doubted)
                self._refuse(doubted)
            elif own and (ahead <= -PROOF or len(self._doubted) >= MAX_DOUBTED):
                self._newest = max(self._newest, doubted.time)
        self._doubted.append(scan)
        return self._catch_up(limit)

    def flush(self) -> list[Scan]:
        doubted, self._doubted = self._doubted, []
        return doubted

    def _catch_up(self, limit: float) -> list[Scan]:
        believed = []
        while near := [scan for scan in self._doubted if scan.time <= self._newest + limit]:
            self._doubted = [scan for scan in self._doubted if scan.time > self._newest + limit]
            self._newest = max(self._newest, *(scan.time for scan in near))
            believed += near
        if len(self._doubted) > MAX_DOUBTED:
            self._refuse(self._doubted.pop(0))
        return believed
