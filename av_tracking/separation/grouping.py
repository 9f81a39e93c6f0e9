"""Clusters evidence of voices, by sound and by what else ties it together or keeps it apart."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from av_tracking.model.geometry import Array

UNBROKEN = 4.0  # log odds from which a tie says that one turn of speech goes on

_HALF_RELIABLE = 2.0  # seconds of speech whose embedding is half voice and half chance
_SHARPNESS = 40.0  # log odds for each unit of cosine similarity between long stretches
_FAMILIAR = 1.0  # log odds that a voice is a known one rather than a stranger's
_CONFLICT = 6.0  # log odds that a conflict costs while groups form; tracks do have ghosts
_CROWDED = 100.0  # log odds against a stranger once the number of people is reached
_LAST = 1e-3  # shrinks log odds, which keeps their sign and their order
_ROUNDS = 2  # of reassignment


@dataclass(frozen=True, eq=False)
class Table:
    """Items' ``seconds`` (n,) of speech, and (n, n) for each pair: the inner ``products`` of their
    embeddings, the log odds of their ``ties``, and the ``conflicts`` that say they are two people.
    """

    seconds: Array
    products: Array
    ties: Array
    conflicts: Array

    def summed(self, members: Array) -> "Table":
        """The table of groups, whose ``members`` (groups, n) are marked by ones."""
        pairs = (members @ each @ members.T for each in (self.products, self.ties, self.conflicts))
        return Table(members @ self.seconds, *pairs)


def group(items: Table, threshold: float, most: int) -> list[tuple[Array, float]]:
    """Each person's items, and the probability that they are nobody else; most speech first.

    Items join into turns, and turns into persons. Then each turn chooses its person anew, which
    mends the early mistakes of greedy merging. Items in conflict never end in one group; short of
    that, there are no more than ``most`` groups with speech, unless it is 0.
    """
    in_turn = _agglomerate(items, threshold, (items.ties >= UNBROKEN), np.inf, 0)
    turns = items.summed(in_turn)
    members = _agglomerate(turns, threshold, np.ones_like(turns.ties, bool), _CONFLICT, most)
    for _ in range(_ROUNDS):
        members = _reassign(turns, members, threshold, most)
    persons = turns.summed(members)
    odds = _pair_odds(persons, slice(None), threshold) + persons.ties
    odds[(persons.conflicts > 0) | (persons.seconds == 0) | np.eye(len(odds), dtype=bool)] = -np.inf
    return [
        (np.flatnonzero(members[row] @ in_turn), float(expit(-odds[row].max())))
        for row in np.argsort(-persons.seconds, kind="stable")
    ]


def _agglomerate(items: Table, threshold: float, allowed: Array, cost: float, most: int) -> Array:
    """Members (groups, n) after joining the likeliest ``allowed`` pair for as long as it is likely.

    Each conflict between two groups has a ``cost`` in log odds.
    """
    members = np.eye(len(allowed))
    table, allowed = items.summed(members), allowed.copy()
    table.ties[items.conflicts > 0] -= cost
    np.fill_diagonal(table.ties, -np.inf)

    def odds_of(rows: slice) -> Array:
        odds = _pair_odds(table, rows, threshold) + table.ties[rows]
        # What has no speech joins last, lest a guess about it keep two matching voices apart.
        odds[np.outer(table.seconds[rows], table.seconds) == 0] *= _LAST
        return np.where(allowed[rows], odds, -np.inf)

    odds = odds_of(slice(None))
    while True:
        choice = odds
        if odds.max() <= 0:
            heard = table.seconds > 0
            choice = np.where(np.outer(heard, heard) & (0 < most < heard.sum()), odds, -np.inf)
            if choice.max() == -np.inf:
                return members[members.any(axis=1)]
        kept, gone = divmod(int(choice.argmax()), len(odds))
        for rows in (members, table.seconds):
            rows[kept], rows[gone] = rows[kept] + rows[gone], 0
        for pairs in (table.products, table.ties, allowed):
            pairs[kept] += pairs[gone]
            pairs[:, kept] += pairs[:, gone]
        for pairs in (table.ties, odds):
            pairs[gone] = pairs[:, gone] = -np.inf
        odds[kept] = odds[:, kept] = odds_of(slice(kept, kept + 1))[0]


def _reassign(turns: Table, members: Array, threshold: float, most: int) -> Array:
    """Give each turn, the surest first, to the likeliest group that holds none of its rivals."""
    groups, own, shared = turns.summed(members), turns.products.diagonal(), members @ turns.products
    # Each turn is judged against the groups as they would be without it.
    odds = members @ turns.ties - members * turns.ties.diagonal()
    odds += _voice_odds(
        shared - members * own,
        (own, groups.products.diagonal()[:, None] - members * (2 * shared - own)),
        (turns.seconds, groups.seconds[:, None] - members * turns.seconds),
        threshold,
    )
    # Who has spoken more is likelier to speak again; this drains groups of poor recordings.
    odds += np.outer(np.log1p(groups.seconds) - np.log1p(groups.seconds.max()), turns.seconds > 0)
    if 0 < most <= np.count_nonzero(groups.seconds):
        odds += _CROWDED * np.outer(groups.seconds > 0, turns.seconds > 0)
    founders = np.argmax(members * (1 + turns.seconds), axis=1)
    chosen, rivals = np.zeros((2, len(members) + len(own), len(own)))
    for turn in np.argsort(-odds.max(axis=0), kind="stable"):
        possible = np.where(rivals[: len(members), turn] > 0, -np.inf, odds[:, turn])
        row = possible.argmax()
        if possible[row] <= 0:  # a stranger; if a group is built on them, it stays theirs
            row = members[:, turn].argmax()
            if founders[row] != turn or rivals[row, turn]:
                row = len(members) + turn
        chosen[row, turn] = 1
        rivals[row] += turns.conflicts[turn]
    return np.asarray(chosen[chosen.any(axis=1)])


def _pair_odds(table: Table, rows: slice, threshold: float) -> Array:
    squares, seconds = table.products.diagonal(), table.seconds
    sizes = (squares[rows, None], squares), (seconds[rows, None], seconds)
    return _voice_odds(table.products[rows], *sizes, threshold)


def _voice_odds(
    products: Array, squares: tuple[Array, Array], seconds: tuple[Array, Array], threshold: float
) -> Array:
    """The log odds that two sums of embeddings are one voice: s r (cos - r threshold) + prior.

    r = r_a r_b, with r_a^2 = t / (t + t_0) for t seconds of speech, is the cosine to be expected of
    one voice: short stretches resemble each other less, and say less.
    """
    cosines = products / np.sqrt(np.abs(squares[0] * squares[1]) + 1e-9)
    first, second = (np.maximum(each, 0) / (each + _HALF_RELIABLE) for each in seconds)
    expected = np.sqrt(first * second)
    odds = _SHARPNESS * expected * (cosines - expected * threshold) + _FAMILIAR
    return np.where(expected > 1e-3, odds, 0.0)
