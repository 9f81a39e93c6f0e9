"""Which of a filter's many labels are people, and what users call them.

The filters take false measurements to be independent. Real ones come in bursts, above all the
reflections of a voice, so a track must also be measured for some time before it is believed, and
it earns by measurements the time for which it is reported without any.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.model.scans import Modality
from av_tracking.model.tracks import Track
from av_tracking.tracking.filters.base import Filter
from av_tracking.tracking.models.motion import MOTION_SIZE, VELOCITY
from av_tracking.tracking.settings import TrackerSettings

NEVER = -math.inf
NOTICED = 0.1  # the existence from which a label's measurements are counted
REPORTED = 0.4  # the existence down to which a confirmed track is reported
SPEAKING = 0.5  # s since it was last heard, for which a track is speaking
LATELY = 1.0  # s for which a sensor counts as working, and as having measured a track

ONE_SCAN = 0.13  # s of proof that one measurement gives at most, unless its sensor is slower
PROOF = 0.2  # s of proof that confirm a track
REFLECTION_PROOF = 0.35  # s for each array, for a voice that starts while another is heard
UNSIGHTED_PROOF = 0.8  # s, for a voice whose owner no working camera or radar has found
RETURNING_ODDS = 6.0  # in favour of a new voice when someone known is around and silent
HOLD_PER_PROOF = 4.0  # s of hold that a second of proof earns
SIGHTED_HOLD = 2.5  # times the setting: to pass behind someone takes longer than a pause

STEP_ASIDE = 0.2  # m; the deviation between where a track was lost and where it is found anew
WANDERING = 0.1  # m/s by which that grows after a sighting
ABSENCE = 5.0  # s for which it does
SAME_PLACE = 3.0  # deviations
YOUNG = 1.0  # s of proof, under which a voice may yet turn out to be an earlier one
ESTABLISHED = 6  # sightings after which it is no longer in doubt whose a track is
BODY_WIDTH = 0.4  # m
TWIN_TIME = 1.5  # s for which two tracks may share a body without being measured at once


@dataclass(eq=False)
class TrackRecord:
    """What is known of the filter's label ``key``. The user's ``label`` is 0 until confirmation.

    ``seen`` has each sensor's latest measurement of it; ``heard`` is the latest of any array, and
    ``sighted`` of any other sensor.
    """

    key: int
    born: float
    state: Array
    covariance: Array
    seen: dict[str, float]
    existence: float = 0.0
    label: int = 0
    proof: float = 0.0
    sightings: int = 0
    heard: float = NEVER
    sighted: float = NEVER
    first_sighted: float = math.inf
    held_until: float = NEVER

    @property
    def located(self) -> bool:
        """Whether its range is known, and not only its direction."""
        return self.sighted > NEVER or self.covariance[:2, :2].trace() < BODY_WIDTH**2

    def credit(self, heard: float, sighted: float, period: float, hold: float) -> None:
        """Count a new measurement, if these times show one, by a sensor of this ``period``."""
        before, latest = max(self.heard, self.sighted), max(heard, sighted)
        if latest > before:
            proof = min(latest - before, max(period, ONE_SCAN))
            self.proof += proof
            earned = max(self.held_until if self.label else NEVER, latest) + HOLD_PER_PROOF * proof
            self.held_until = min(earned, max(heard + hold, sighted + SIGHTED_HOLD * hold))
        if sighted > self.sighted:
            if self.sightings < ESTABLISHED and sighted - self.sighted > LATELY:
                self.sightings, self.first_sighted = 0, sighted
            self.sightings += 1
        self.heard, self.sighted = heard, sighted

    def may_succeed(self, old: "TrackRecord") -> bool:
        """Whether the two have been measured only one after the other, as one person would be."""
        last = max(old.sighted, old.heard)
        if old.sightings < ESTABLISHED:
            if self.sightings:
                return not self.label and old.sighted < self.sighted
            handover = self.heard - PROOF if self.located and old.located else self.born
            return last <= max(self.born, handover) and self.proof < YOUNG
        if self.sightings:
            return old.sighted < self.first_sighted
        return last <= self.born or (last + LATELY < self.heard and old.existence < REPORTED)

    def deviations_from(self, old: "TrackRecord", time: float) -> float:
        """How far this is from a lost track, by whichever covariance makes it nearer."""
        slack, covariances = STEP_ASIDE / 2, [self.covariance]
        if self.located or old.located:
            absence = time - old.sighted
            slack = STEP_ASIDE + WANDERING * absence if absence < ABSENCE else STEP_ASIDE
            covariances += [old.covariance] if time <= old.held_until else []
        return min(_deviations(old.state - self.state, each, slack**2) for each in covariances)

    def may_share_body(self, other: "TrackRecord", time: float) -> bool:
        """Whether the two are in one place, or on two cameras' lines of sight that cross."""
        if math.dist(self.state[:2], other.state[:2]) < BODY_WIDTH:
            return True
        if time - min(self.sighted, other.sighted) > LATELY:
            return False
        spread = self.covariance + other.covariance
        return _deviations(self.state - other.state, spread, 1e-9) < SAME_PLACE

    def track(self, time: float) -> Track:
        return Track(
            self.label,
            self.state[:3],
            self.state[VELOCITY],
            self.covariance[:MOTION_SIZE, :MOTION_SIZE],
            min(self.existence, 1.0),
            time - self.heard < SPEAKING,
            time - self.born,
            tuple(sorted(name for name, seen in self.seen.items() if time - seen < LATELY)),
        )


class TrackManager:
    """Gives consecutive labels on confirmation. A track keeps its own while it is not reported."""

    def __init__(self, filter: Filter, first_label: int) -> None:
        self.filter, self.next_label = filter, first_label
        self._records: dict[int, TrackRecord] = {}
        self._twins: dict[tuple[TrackRecord, TrackRecord], float] = {}

    def tracks(self, settings: TrackerSettings) -> list[Track]:
        """The tracks to report now."""
        time = self.filter.time
        self._read(settings.hold)
        for record in list(self._records.values()):
            if not record.label and self._proven(record, settings.confirmation):
                if not self._succeeds(record):
                    record.label, self.next_label = self.next_label, self.next_label + 1
            elif record.label and record.sightings < ESTABLISHED:
                self._succeeds(record)
        self._unite_twins()
        return [each.track(time) for each in self._reported()]

    def _confirmed(self) -> list[TrackRecord]:
        return [record for record in self._records.values() if record.label]

    def _reported(self) -> list[TrackRecord]:
        time = self.filter.time
        alive = (r for r in self._confirmed() if r.existence > REPORTED and time <= r.held_until)
        return sorted(alive, key=lambda record: record.label)

    def _read(self, hold: float) -> None:
        estimates, sensor_columns = self.filter.estimates(), self.filter.sensor_columns
        states, covariances = estimates.moments()
        arrays = {
            name for name, columns in sensor_columns.items() if columns.modality == Modality.AUDIO
        }
        known, self._records = self._records, {}
        rows = zip(estimates.labels.tolist(), estimates.existence.tolist(), strict=True)
        for row, (key, existence) in enumerate(rows):
            if key in known or existence > NOTICED:
                seen = dict(zip(sensor_columns, estimates.seen[row].tolist(), strict=True))
                now = states[row], covariances[row], seen
                record = known.get(key) or TrackRecord(key, float(estimates.born[row]), *now)
                record.state, record.covariance, record.seen = now
                record.existence = existence
                period = self.filter.periods.get(max(seen, key=seen.__getitem__, default=""), 0.0)
                heard, sighted = _latest(seen, arrays), _latest(seen, seen.keys() - arrays)
                record.credit(heard, sighted, period, hold)
                self._records[key] = record

    def _proven(self, record: TrackRecord, confirmation: float) -> bool:
        proof, odds, time = PROOF, 1.0, self.filter.time
        if record.sighted == NEVER:
            if time - self.filter.watched < LATELY:
                proof = UNSIGHTED_PROOF
            elif any(record.heard - each.heard < PROOF for each in self._reported()):
                proof = min(REFLECTION_PROOF * len(record.seen), UNSIGHTED_PROOF)
            elif self._confirmed():
                proof, odds = ONE_SCAN, RETURNING_ODDS
        existence = odds * record.existence / (1 + (odds - 1) * record.existence)
        return record.proof >= proof and existence >= confirmation

    def _succeeds(self, new: TrackRecord) -> bool:
        """Take the label of a track that was lost near where this one was found, if any."""
        distances = {}
        for old in self._confirmed():
            if old is not new and new.may_succeed(old):
                distances[old] = new.deviations_from(old, self.filter.time)
        if min(distances.values(), default=math.inf) > SAME_PLACE:
            return False
        self._unite(min(distances, key=distances.__getitem__), new)
        return True

    def _unite_twins(self) -> None:
        """Two tracks that share one body, and so its measurements, become one."""
        time, since, self._twins = self.filter.time, self._twins, {}
        located = [record for record in self._reported() if record.located]
        for one, other in combinations(located, 2):
            if one.may_share_body(other, time):
                at_once = (seen for name, seen in one.seen.items() if seen == other.seen[name])
                self._twins[one, other] = max(since.get((one, other), time), *at_once, NEVER)
        for pair, start in self._twins.items():
            if time - start > TWIN_TIME:
                self._unite(*sorted(pair, key=lambda record: (record.sighted, record.heard)))
                break

    def _unite(self, dropped: TrackRecord, kept: TrackRecord) -> None:
        kept.label = min(dropped.label, kept.label or dropped.label)
        kept.born = min(dropped.born, kept.born)
        dropped.label, dropped.existence = 0, 0.0
        del self._records[dropped.key]
        self.filter.remove(dropped.key)


def _deviations(offset: Array, covariance: Array, added_variance: float) -> float:
    """The Mahalanobis length of the position in a difference of states."""
    spread = covariance[:3, :3] + added_variance * np.eye(3)
    return math.sqrt(abs(offset[:3] @ np.linalg.solve(spread, offset[:3])))


def _latest(seen: dict[str, float], sensors: Iterable[str]) -> float:
    return max([seen[name] for name in sensors], default=NEVER)
