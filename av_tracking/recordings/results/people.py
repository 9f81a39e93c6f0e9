"""From tracks to the numbered people of the results, with hindsight."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from av_tracking.recordings.results.identities import IdentityLedger
from av_tracking.recordings.results.journal import Row
from av_tracking.recordings.results.voices import Turn

LONGEST_STEP = 0.5  # seconds between rows, past which the time between them is not counted
_FADE_OUT = 0.2  # seconds after a track's last row that its voice may still reach
_VOTES = 21  # instants of an utterance at which its track's identity is looked up


@dataclass
class Person:
    id: int
    first_seen: float
    last_seen: float
    speaking_seconds: float = 0.0
    turns: list[Turn] = field(default_factory=list)

    @property
    def labels(self) -> list[int]:
        return sorted({turn.label for turn in self.turns})


class Census:
    """Numbers people in order of appearance. Without ``identities``, each id is a track's label.

    Rows count time from ``start``, and identities on the sensors' clock.
    """

    def __init__(self, identities: IdentityLedger | None, start: float) -> None:
        self._identities, self._start = identities, start
        self._people: dict[tuple[int, int], Person] = {}
        self._first_rows, self._last_rows = dict[int, float](), dict[int, float]()  # by label

    @property
    def people(self) -> list[Person]:
        return list(self._people.values())

    def number(self, rows: Iterable[Row]) -> Iterator[Row]:
        """One row an instant for each person: a speaking track's, else the newest's."""
        first_rows, last_rows = self._first_rows, self._last_rows
        # Where a voice is cut between a track's absence and its return, by the row on either side.
        opens, closes = dict[tuple[int, float], float](), dict[tuple[int, float], float]()
        for text, instant in groupby(rows, key=lambda row: row["t"]):
            time, chosen = float(text), {}
            for row in sorted(instant, key=lambda row: (row["speaking"], int(row["track"]))):
                label = int(row["track"])
                first_rows.setdefault(label, time)
                if time - (last := last_rows.get(label, time)) >= LONGEST_STEP:
                    opens[label, time] = closes[label, last] = last + _FADE_OUT
                last_rows[label] = time
                chosen[self._key(label, time)] = label, row
            for key, (label, row) in sorted(chosen.items(), key=lambda pair: pair[1][0]):
                person = self._person(key, label, time)
                _follow(person, time, label, row["speaking"] == "1")
                yield row | {"id": str(person.id)}
        opens |= dict.fromkeys(first_rows.items(), -math.inf)
        closes |= dict.fromkeys(last_rows.items(), math.inf)
        # A track is reported only after its first words, which its voice holds all the same.
        for person in self.people:
            handovers = {turn.start for turn in person.turns[1:]}
            for turn in person.turns:
                if turn.end not in handovers:
                    turn.end = closes.get((turn.label, turn.end), turn.end)
                turn.start = opens.get((turn.label, turn.start), turn.start)

    def talker(self, label: int, start: float, end: float) -> int:
        """Once the rows are numbered, the id that a track has for most of this time."""
        life = self._first_rows.get(label, start), self._last_rows.get(label, end)
        times = np.linspace(start, end, _VOTES).clip(*life)
        [(key, _)] = Counter(self._key(label, time) for time in times).most_common(1)
        return self._person(key, label, start).id

    def _person(self, key: tuple[int, int], label: int, time: float) -> Person:
        number = len(self._people) + 1 if self._identities else label
        return self._people.setdefault(key, Person(number, time, time))

    def _key(self, label: int, time: float) -> tuple[int, int]:
        known = self._identities.person(label, self._start + time) if self._identities else 0
        return known, 0 if known else label


def _follow(person: Person, time: float, label: int, speaking: bool) -> None:
    step = time - person.last_seen
    joined = bool(person.turns) and 0 < step < LONGEST_STEP
    if joined:
        person.speaking_seconds += step * speaking
        person.turns[-1].end = time
    if not joined or person.turns[-1].label != label:
        person.turns.append(Turn(label, time, time))
    person.last_seen = time
