"""Which of a filter's many labels are people, and what users call them.

The filters take false measurements to be independent. Real ones come in bursts, above all the
reflections of a voice, so a track must also be measured for some time before it is believed, and
it earns by measurements the time for which it is reported without any.

The rules were tuned on rooms with up to three talkers. Two voices that an array steadily hears as
one, between the talkers, can start a third track.
"""

import math
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.model.scans import Kind, Modality
from av_tracking.model.tracks import NoiseSource, Track
from av_tracking.tracking.filters.base import Filter
from av_tracking.tracking.models.measurement import MeasurementModel
from av_tracking.tracking.neighbours import Neighbours
from av_tracking.tracking.settings import TrackerSettings
from av_tracking.tracking.track_record import (
    ESTABLISHED,
    LATELY,
    NEVER,
    ONE_SCAN,
    PROOF,
    SAME_PLACE,
    YOUNG,
    Seat,
    TrackRecord,
)

ANGLES = (Kind.DIRECTION, Kind.CONE)
NOTICED = 0.1  # the existence from which a label's measurements are counted
REFLECTION_PROOF = 0.35  # s of proof, per array, for a voice that starts during another
UNSIGHTED_PROOF = 0.8  # s of proof for a voice that no working camera or radar has found
RETURNING_ODDS = 6.0  # in favour of a new voice at a seat, or when all who are known are silent
SEATED = 0.25  # m/s; someone who was faster at their last word has probably moved on
SEAT_MEMORY = 600.0  # s; as long as people stay silent in a meeting
MAX_SEATS = 16
NOT_SHOWN = 0.35  # visibility falls to this after two misses by a camera, or six by a radar
TWIN_TIME = 1.5  # s for which two tracks may share a body without being measured at once


class TrackManager:
    """Gives consecutive labels on confirmation. A track keeps its own while it is not reported.

    Someone who was only ever heard leaves a *seat* when they fall silent, and the next voice from
    there takes their label. The filter would instead let them wander, and give them to a stranger.
    """

    def __init__(self, filter: Filter, first_label: int) -> None:
        self.filter, self.next_label = filter, first_label
        self._records: dict[int, TrackRecord] = {}
        self._seats: dict[int, Seat] = {}  # by label, the oldest first
        self._twins: dict[tuple[TrackRecord, TrackRecord], float] = {}
        self._neighbours = Neighbours()
        self._arrays: dict[str, Array] = {}  # the latest position of each
        self._unheard: list[MeasurementModel] = []

    def hear(self, models: Iterable[MeasurementModel]) -> None:
        """Keep the arrays' angles of a filter's step, to tell which of some neighbours talks."""
        for model in models:
            if model.scan.modality == Modality.AUDIO and model.scan.kind in ANGLES:
                self._unheard.append(model)
                self._arrays[model.scan.sensor] = model.viewpoint.pose.translation

    def tracks(self, settings: TrackerSettings) -> list[Track]:
        """The tracks to report now."""
        time = self.filter.time
        self._read(settings.hold)
        for record in list(self._records.values()):
            if record.label:
                if record.sightings < ESTABLISHED and not self._succeeds(record):
                    self._take_seat(record)
            elif not record.bodiless and self._proven(record, settings.confirmation):
                known = self._succeeds(record) or self._take_seat(record)
                if not (known or self._may_be_twin(record)):
                    record.label, self.next_label = self.next_label, self.next_label + 1
        self._unite_twins()
        reported = self._reported()
        while self._unheard:
            self._neighbours.hear(self._unheard.pop(0), reported + self._bodiless())
        return [each.track(time, self._neighbours.speaking(each, time)) for each in reported]

    def bodiless_voices(self) -> list[NoiseSource]:
        """Voices with nobody there, such as televisions.

        They stay in the filter, so that their measurements start no other track.
        """
        return [
            NoiseSource(record.state[:3], record.covariance[:3, :3], "voice")
            for record in self._bodiless()
        ]

    def _bodiless(self) -> list[TrackRecord]:
        return [
            record
            for record in self._records.values()
            if record.bodiless
            and record.proof >= UNSIGHTED_PROOF
            and self.filter.time - record.heard < LATELY
        ]

    def _confirmed(self) -> list[TrackRecord]:
        return [record for record in self._records.values() if record.label and not record.bodiless]

    def _reported(self) -> list[TrackRecord]:
        alive = (record for record in self._confirmed() if record.reported(self.filter.time))
        return sorted(alive, key=lambda record: record.label)

    def _read(self, hold: float) -> None:
        estimates, sensor_columns = self.filter.estimates(), self.filter.sensor_columns
        if not (self._records or np.count_nonzero(estimates.existence > NOTICED)):
            self._leave_seats({})
            return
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
                spoke = heard > record.heard
                record.credit(heard, sighted, period, hold)
                self._read_visibility(record, estimates.visibility[row].tolist())
                if spoke:
                    record.seat = Seat(record.state, heard, record.born, record.located)
                    record.heard_from = self._arrays.get(max(arrays, key=seen.__getitem__))
                self._records[key] = record
        self._leave_seats(known)

    def _read_visibility(self, record: TrackRecord, visibility: list[float]) -> None:
        """A visibility falls only where its sensor covers the place and keeps missing the track."""
        least: dict[Modality, float] = {}
        for columns in self.filter.sensor_columns.values():
            shown = visibility[columns.chain]
            least[columns.modality] = min(shown, least.get(columns.modality, 1.0))
        record.talking = least.get(Modality.AUDIO, 0.0)
        unseen = max(least.get(Modality.CAMERA, 1.0), least.get(Modality.RADAR, 1.0)) < NOT_SHOWN
        record.bodiless |= unseen and record.heard > NEVER and not record.embodied

    def _leave_seats(self, known: dict[int, TrackRecord]) -> None:
        """Remember the voices that the filter has lost, or of which it knows only a direction."""
        time = self.filter.time
        self._seats = {
            label: seat for label, seat in self._seats.items() if time - seat.heard < SEAT_MEMORY
        }
        for key, record in known.items():
            if not (record.label and record.seat) or record.embodied or record.bodiless:
                continue
            if key in self._records and (record.seat.located or time <= record.held_until):
                continue
            self._seats[record.label] = record.seat
            if len(self._seats) > MAX_SEATS:
                del self._seats[next(iter(self._seats))]
            self._records.pop(key, None)
            self.filter.remove(key)

    def _seat_of(self, record: TrackRecord) -> int:
        """The label of the seat that a record is at, or 0.

        One that is not yet confirmed may have begun as a rival for the seat's last measurements.
        """
        since = record.born if record.label else record.heard
        distances = {
            label: record.deviations_from_seat(seat)
            for label, seat in self._seats.items()
            if seat.heard < since
        }
        nearest = min(distances, key=distances.__getitem__, default=0)
        return nearest if nearest and distances[nearest] < SAME_PLACE else 0

    def _take_seat(self, record: TrackRecord) -> bool:
        if record.proof >= YOUNG or not (label := self._seat_of(record)):
            return False
        record.label, record.born = label, self._seats.pop(label).born
        return True

    def _proven(self, record: TrackRecord, confirmation: float) -> bool:
        proof, odds, time = PROOF, 1.0, self.filter.time
        if record.sighted == NEVER:
            if (label := self._seat_of(record)) and self._seats[label].speed < SEATED:
                proof, odds = 0.0, RETURNING_ODDS
            elif time - self.filter.watched < LATELY:
                proof = UNSIGHTED_PROOF
            elif any(record.heard - each.heard < PROOF for each in self._reported()):
                proof = min(REFLECTION_PROOF * len(record.seen), UNSIGHTED_PROOF)
            elif self._confirmed() or self._seats:
                proof, odds = ONE_SCAN, RETURNING_ODDS
        elif sum(seen > NEVER for seen in record.seen.values()) > 1:
            proof = 0.0  # a burst of false measurements is one sensor's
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

    def _may_be_twin(self, new: TrackRecord) -> bool:
        """Whether it is at a reported track's body, and no sensor has just measured them both."""
        return any(
            old.located and old.touches(new) and not old.measured_with(new)
            for old in self._reported()
        )

    def _unite_twins(self) -> None:
        """Two tracks that share one body, and so its measurements, become one."""
        time, since, self._twins = self.filter.time, self._twins, {}
        located = [record for record in self._reported() if record.located]
        for one, other in combinations(located, 2):
            if one.may_share_body(other, time):
                self._twins[one, other] = max(
                    [since.get((one, other), time), *one.measured_with(other)]
                )
        for pair, start in self._twins.items():
            if time - start > TWIN_TIME:
                self._unite(*sorted(pair, key=lambda record: (record.sighted, record.heard)))
                break

    def _unite(self, dropped: TrackRecord, kept: TrackRecord) -> None:
        kept.label = min(dropped.label, kept.label or dropped.label)
        if dropped.embodied:
            kept.embodied, kept.bodiless = True, False
        kept.born = min(dropped.born, kept.born)
        dropped.label, dropped.existence = 0, 0.0
        del self._records[dropped.key]
        self.filter.remove(dropped.key)


def _latest(seen: dict[str, float], sensors: Iterable[str]) -> float:
    return max([seen[name] for name in sensors], default=NEVER)
