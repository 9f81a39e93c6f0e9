"""Groups segments of speech into persons, and changes its mind as evidence comes in."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.model.tracks import UNKNOWN_PERSON
from av_tracking.speech.identity.clustering import Affinities, group
from av_tracking.speech.identity.network import DIMENSIONS

MAX_PRINTS = 128
NEVER = -np.inf  # the tie between two things that cannot be one person

_LONGEST_PRINT = 120.0  # seconds; older speech fades, so that a print follows a changing voice


@dataclass(eq=False)
class Evidence:
    """What is known of one voice: the sum of its unit embeddings, each times its ``seconds``.

    ``ties`` are the log odds, from all but the sound, that other evidence is of the same person.
    """

    seconds: float = 0.0
    embedding: Array = field(default_factory=lambda: np.zeros(DIMENSIONS))
    person: int = UNKNOWN_PERSON
    confidence: float = 1.0
    ties: dict[Evidence, float] = field(default_factory=dict)

    def tie(self, other: Evidence, log_odds: float) -> None:
        self.ties[other] = other.ties[self] = self.ties.get(other, 0.0) + log_odds

    def untie(self) -> None:
        for other in self.ties:
            del other.ties[self]
        self.ties = {}

    def absorb(self, other: Evidence) -> None:
        kept = _LONGEST_PRINT / max(self.seconds + other.seconds, _LONGEST_PRINT)
        self.seconds = kept * (self.seconds + other.seconds)
        self.embedding = kept * (self.embedding + other.embedding)
        for neighbour, log_odds in other.ties.items():
            if neighbour is not self:
                self.tie(neighbour, log_odds)
        other.untie()


class Gallery:
    """The voice ``prints`` of the persons heard most lately, oldest first."""

    def __init__(self, prints: list[Evidence], first_person: int) -> None:
        self.prints = {each.person: each for each in prints[-MAX_PRINTS:]}
        self._next_person = max(first_person, max(self.prints, default=0) + 1)

    def adopt(self, other: Gallery) -> None:
        """Replace the prints by those of ``other``, but for any that a fault has spoiled."""
        self.prints = {
            person: each
            for person, each in other.prints.items()
            if np.isfinite(each.embedding).all()
        }
        self._next_person = max(self._next_person, other._next_person)

    def assign(self, recent: list[Evidence], threshold: float, max_people: int) -> None:
        """Group the ``recent`` evidence and the prints anew, and set the person of each."""
        evidence = [*self.prints.values(), *recent]
        taken = {UNKNOWN_PERSON}
        for rows, confidence in group(_tabulate(evidence), threshold, max_people):
            members = [evidence[row] for row in rows]
            person = self._name(members, taken)
            taken.add(person)
            for member in members:
                if member.person != person and member in self.prints.values():
                    self._enrol(self.prints.pop(member.person), person)
                member.person, member.confidence = person, confidence

    def settle(self, evidence: Evidence) -> None:
        """Fold evidence into its person's print, after which it can no longer be revised."""
        if evidence.person == UNKNOWN_PERSON:
            evidence.untie()
        else:
            self._enrol(evidence, evidence.person)
        if len(self.prints) > MAX_PRINTS:
            self.prints.pop(next(iter(self.prints))).untie()

    def _enrol(self, evidence: Evidence, person: int) -> None:
        self.prints[person] = self.prints.pop(person, Evidence(person=person))
        own = self.prints[person]
        own.absorb(evidence)
        # Hints would pile up over days and join two people who merely share seats.
        for other in own.ties.keys() & self.prints.values():
            if own.ties[other] != NEVER:
                del own.ties[other], other.ties[own]

    def _name(self, members: list[Evidence], taken: set[int]) -> int:
        """A group keeps the id of its print, or else the one that most of its speech had."""
        if not any(member.seconds for member in members):
            return UNKNOWN_PERSON
        votes: dict[int, float] = defaultdict(float)
        for member in members:
            own_print = self.prints.get(member.person)
            if member.person not in taken and own_print in (None, member):
                votes[member.person] += member.seconds + (_LONGEST_PRINT if own_print else 0)
        if votes:
            return max(votes, key=votes.__getitem__)
        self._next_person += 1
        return self._next_person - 1


def _tabulate(evidence: list[Evidence]) -> Affinities:
    rows = {each: row for row, each in enumerate(evidence)}
    ties = np.zeros((len(rows), len(rows)))
    for each, row in rows.items():
        for other in each.ties.keys() & rows.keys():
            ties[row, rows[other]] = each.ties[other]
    embeddings = np.array([each.embedding for each in evidence])
    seconds = np.array([each.seconds for each in evidence])
    return Affinities.of(seconds, embeddings, ties)
