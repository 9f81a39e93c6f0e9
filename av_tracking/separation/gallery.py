"""Groups stretches of speech into persons, and changes its mind as evidence comes in."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from av_tracking.model.geometry import Array
from av_tracking.model.tracks import UNKNOWN_PERSON

DIMENSIONS = 192  # of an embedding
MAX_PRINTS = 128
NEVER = -np.inf  # the tie between two things that cannot be one person

_HALF_RELIABLE = 1.0  # seconds of speech whose embedding is half voice and half chance
_SHARPNESS = 30.0  # log odds for each unit of cosine similarity between long stretches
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

    def assign(self, recent: list[Evidence], threshold: float, max_people: int) -> None:
        """Group the ``recent`` evidence and the prints anew, and set the person of each."""
        evidence = [*self.prints.values(), *recent]
        groups = _Groups(evidence, threshold)
        groups.agglomerate(max_people or len(evidence))
        taken = {UNKNOWN_PERSON}
        for members, confidence in groups.by_size():
            person = self._name(members, taken)
            taken.add(person)
            for member in members:
                if self.prints.get(member.person) is member and member.person != person:
                    self._enrol(self.prints.pop(member.person), person)
                member.person, member.confidence = person, confidence

    def settle(self, evidence: Evidence) -> None:
        """Fold evidence for good into its person's print."""
        if evidence.person == UNKNOWN_PERSON:
            evidence.untie()
        else:
            self._enrol(evidence, evidence.person)
        if len(self.prints) > MAX_PRINTS:
            self.prints.pop(next(iter(self.prints))).untie()

    def _enrol(self, evidence: Evidence, person: int) -> None:
        self.prints[person] = self.prints.pop(person, None) or Evidence(person=person)
        self.prints[person].absorb(evidence)

    def _name(self, members: list[Evidence], taken: set[int]) -> int:
        """A group keeps the id of its print, or else the one that most of its speech had."""
        if not any(member.seconds for member in members):
            return UNKNOWN_PERSON
        votes: Counter[int] = Counter()
        for member in members:
            own_print = self.prints.get(member.person)
            if member.person not in taken and own_print in (None, member):
                votes[member.person] += member.seconds + (_LONGEST_PRINT if own_print else 0)
        if votes:
            return votes.most_common(1)[0][0]
        self._next_person += 1
        return self._next_person - 1


class _Groups:
    """Agglomerative clustering by the log odds that two groups are one person.

    Those are their ties plus s r (cos - r threshold), where r = r_a r_b and r_a^2 = t / (t + t_0)
    for t seconds of speech: short stretches resemble each other less, and count for less.
    """

    def __init__(self, evidence: list[Evidence], threshold: float) -> None:
        self._threshold = threshold
        self._members = {row: [each] for row, each in enumerate(evidence)}
        self._seconds = np.array([each.seconds for each in evidence])
        embeddings = np.array([each.embedding for each in evidence])
        self._products = embeddings @ embeddings.T
        self._ties = np.zeros_like(self._products)
        rows = {each: row for row, each in enumerate(evidence)}
        for each, row in rows.items():
            for other in each.ties.keys() & rows.keys():
                self._ties[row, rows[other]] = each.ties[other]
        np.fill_diagonal(self._ties, NEVER)
        self._odds = self._log_odds(np.arange(len(evidence)))

    def agglomerate(self, most: int) -> None:
        """Join the likeliest pair while it is likely, and then while there are over ``most``."""
        while self._odds.max() > 0:
            self._join(*divmod(int(self._odds.argmax()), len(self._odds)))
        while len(heard := np.flatnonzero(self._seconds)) > most:
            odds = self._odds[np.ix_(heard, heard)]
            if odds.max() == NEVER:
                break
            self._join(*heard[list(divmod(int(odds.argmax()), len(odds)))])

    def by_size(self) -> list[tuple[list[Evidence], float]]:
        """Each group, and the probability that it is not the same person as the nearest other."""
        rows = sorted(self._members, key=lambda row: -self._seconds[row])
        odds = np.where(self._seconds > 0, self._odds, NEVER)
        return [(self._members[row], float(expit(-odds[row].max()))) for row in rows]

    def _join(self, kept: int, gone: int) -> None:
        self._members[kept] += self._members.pop(gone)
        self._seconds[kept] += self._seconds[gone]
        self._seconds[gone] = 0
        for matrix in (self._products, self._ties):
            matrix[kept] += matrix[gone]
            matrix[:, kept] += matrix[:, gone]
        for matrix in (self._ties, self._odds):
            matrix[gone] = matrix[:, gone] = NEVER
        self._odds[kept] = self._odds[:, kept] = self._log_odds(np.array([kept]))[0]

    def _log_odds(self, rows: Array) -> Array:
        lengths = np.sqrt(self._products.diagonal()) + 1e-9
        cosines = self._products[rows] / np.outer(lengths[rows], lengths)
        reliability = np.sqrt(self._seconds / (self._seconds + _HALF_RELIABLE))
        joint = np.outer(reliability[rows], reliability)
        by_voice = _SHARPNESS * joint * (cosines - joint * self._threshold)
        return np.asarray(by_voice + self._ties[rows])
