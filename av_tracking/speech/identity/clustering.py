"""Clusters evidence of voices, by sound and by what else ties it together or keeps it apart."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, softmax

from av_tracking.model.geometry import Array

UNBROKEN = 4.0  # log odds from which a tie says that one turn of speech goes on

# Chosen on LibriJump scenes and simulated meetings, and on real recordings of three at once.
_HALF_RELIABLE = 2.0  # seconds of speech whose embedding is half voice and half chance
_SHARPNESS = 60.0  # log odds for each unit of cosine similarity between long segments
_FAMILIAR = 1.0  # log odds that a voice is a known one rather than a stranger's
_RIVALS = 20.0  # log odds against merging two groups, if the smaller is always in conflict
_INTRUDER = 8.0  # the same for one item, which may be a reflection or hold another's speech
_BRIEF = 0.5  # seconds that a conflict lasts beyond the speech in it, so that silent ones count

_BARRED = 1e9  # log odds that nothing outweighs
_CROWDED = 100.0  # log odds against a stranger once the number of people is reached
_LAST = 1e-3  # scales the log odds of silent items, so that they join last but in order
_STEPS = 5  # of one reassignment
_DAMPING = 0.5  # without it, two items in conflict would leave a group together and then return


@dataclass(frozen=True, eq=False)
class Affinities:
    """Items' ``seconds`` (n,) of speech, and (n, n) for each pair: the inner ``products`` of their
    embeddings, the log odds of their ``ties``, and the seconds of ``conflicts`` between them.
    """

    seconds: Array
    products: Array
    ties: Array
    conflicts: Array

    @classmethod
    def of(cls, seconds: Array, embeddings: Array, ties: Array) -> "Affinities":
        """A tie of minus infinity is a conflict, for as long as the shorter item lasts."""
        never = np.isneginf(ties)
        conflicts = never * (np.minimum.outer(seconds, seconds) + _BRIEF)
        return cls(seconds, embeddings @ embeddings.T, np.where(never, 0, ties), conflicts)

    def summed(self, members: Array) -> "Affinities":
        """The table of groups, whose ``members`` (groups, n) are marked by ones."""
        pairs = (members @ each @ members.T for each in (self.products, self.ties, self.conflicts))
        return Affinities(members @ self.seconds, *pairs)


def group(items: Affinities, threshold: float, most: int) -> list[tuple[Array, float]]:
    """Cluster items into persons, and return those with the most speech first.

    A person is the indices of their items, and the probability that they are no other person.
    There are at most ``most`` persons with speech, unless that is 0 or conflicts demand more.

    Items are merged into turns, and turns into persons. Each turn then chooses its person anew,
    which mends the early mistakes of greedy merging, and after a second merging so does each item.
    In these steps a conflict only costs odds, in proportion to the speech that it touches, because
    two people often speak at once but a talker and their reflection seldom do. Last, any items of
    one person that are in conflict are split.
    """
    in_turn = _agglomerate(items, threshold, (items.ties >= UNBROKEN), _BARRED, 0)
    turns = items.summed(in_turn)
    members = _reassign(turns, _merge(turns, threshold, most), threshold) @ in_turn
    members = _merge(items.summed(members), threshold, most) @ members
    members = _reassign(items, members, threshold)
    members = _split_conflicts(items, members, in_turn.argmax(axis=0), threshold, most)
    persons = items.summed(members)
    odds = _pair_odds(persons, slice(None), threshold) + persons.ties
    odds[(persons.conflicts > 0) | (persons.seconds == 0) | np.eye(len(odds), dtype=bool)] = -np.inf
    return [
        (np.flatnonzero(members[row]), float(expit(-odds[row].max())))
        for row in np.argsort(-persons.seconds, kind="stable")
    ]


def _agglomerate(
    items: Affinities, threshold: float, allowed: Array, cost: float, most: int
) -> Array:
    """Members (groups, n) after joining the likeliest ``allowed`` pair for as long as it is likely.

    Two groups pay a ``cost`` in log odds, times the share of the smaller that is in conflict.
    """
    members = np.eye(len(allowed))
    table, allowed = items.summed(members), allowed.copy()
    np.fill_diagonal(table.ties, -np.inf)

    def odds_of(rows: slice) -> Array:
        odds = _pair_odds(table, rows, threshold) + table.ties[rows]
        odds -= cost * _share(
            table.conflicts[rows], np.minimum.outer(table.seconds[rows], table.seconds)
        )
        # Silent items join last, or a guess about them could keep two matching voices apart.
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
        for pairs in (table.products, table.ties, table.conflicts, allowed):
            pairs[kept] += pairs[gone]
            pairs[:, kept] += pairs[:, gone]
        for pairs in (table.ties, odds):
            pairs[gone] = pairs[:, gone] = -np.inf
        odds[kept] = odds[:, kept] = odds_of(slice(kept, kept + 1))[0]


def _merge(groups: Affinities, threshold: float, most: int) -> Array:
    """Join groups by their voices. Ties count only where a group has no speech.

    A tie is evidence about two turns. Summed over two groups, the ties of people who merely take
    each other's seats would outweigh any difference between their voices.
    """
    silent = np.outer(groups.seconds, groups.seconds) == 0
    by_voice = replace(groups, ties=groups.ties * silent)
    return _agglomerate(by_voice, threshold, np.ones_like(silent), _RIVALS, most)


def _reassign(items: Affinities, members: Array, threshold: float) -> Array:
    """Let every item choose its group anew, by mean-field iteration.

    Until the last step an item belongs to each group in part, so that a doubtful one neither spoils
    a group's voice nor drives out the items that it is in conflict with.
    """
    barred = np.outer(members @ items.seconds == 0, items.seconds > 0)
    for _ in range(_STEPS):
        odds = np.where(barred, -np.inf, _member_odds(items, members, threshold))
        members = _DAMPING * members + (1 - _DAMPING) * softmax(odds, axis=0)
    return _members(members.argmax(axis=0))


def _split_conflicts(
    items: Affinities, members: Array, turns: Array, threshold: float, most: int
) -> Array:
    """Of two items in conflict in one group, the surer and longer stays.

    The other takes the next likely group, or else a new one for the displaced items of its turn.
    """
    odds, rows = _member_odds(items, members, threshold), members.argmax(axis=0)
    heard = members @ items.seconds > 0
    if 0 < most <= heard.sum():
        odds += _CROWDED * np.outer(heard, items.seconds > 0)
    placed = np.zeros(len(rows), bool)
    for item in np.argsort(-(odds * members).sum(axis=0) - items.seconds, kind="stable"):
        taken = rows[placed & (items.conflicts[item] > 0)]
        if rows[item] in taken:
            free = np.where(np.isin(np.arange(len(members)), taken), -np.inf, odds[:, item])
            rows[item] = free.argmax() if free.max() > 0 else len(members) + turns[item]
        placed[item] = True
    return _members(rows)


def _members(rows: Array) -> Array:
    return np.asarray(np.unique(rows)[:, None] == rows, float)


def _share(conflicts: Array, seconds: Array) -> Array:
    return np.minimum(conflicts / (seconds + _BRIEF), 1)


def _member_odds(items: Affinities, members: Array, threshold: float) -> Array:
    """The log odds (groups, n) that each item is of each group, as that would be without it."""
    own, shared = items.products.diagonal(), members @ items.products
    squares = (shared * members).sum(axis=1, keepdims=True) - members * (2 * shared - members * own)
    totals = members @ items.seconds
    seconds = totals[:, None] - members * items.seconds
    odds = _voice_odds(shared - members * own, (own, squares), (items.seconds, seconds), threshold)
    odds += members @ items.ties - members * items.ties.diagonal()
    odds -= _INTRUDER * _share(members @ items.conflicts, items.seconds)
    # Who has spoken more is likelier to speak again; this drains groups of poor recordings.
    return odds + (items.seconds > 0) * np.log((1 + seconds + items.seconds) / (1 + totals.max()))


def _pair_odds(table: Affinities, rows: slice, threshold: float) -> Array:
    squares, seconds = table.products.diagonal(), table.seconds
    sizes = (squares[rows, None], squares), (seconds[rows, None], seconds)
    return _voice_odds(table.products[rows], *sizes, threshold)


def _voice_odds(
    products: Array, squares: tuple[Array, Array], seconds: tuple[Array, Array], threshold: float
) -> Array:
    """The log odds that two sums of embeddings are one voice: s r (cos - r threshold) + prior.

    r = r_a r_b, with r_a^2 = t / (t + t_0) for t seconds of speech, is the cosine to be expected of
    one voice: short segments resemble each other less, and say less. A cosine above r is chance
    or crosstalk, and counts as r.
    """
    cosines = products / np.sqrt(np.abs(squares[0] * squares[1]) + 1e-9)
    first, second = (np.maximum(each, 0) / (each + _HALF_RELIABLE) for each in seconds)
    expected = np.sqrt(first * second)
    odds = (
        _SHARPNESS * expected * (np.minimum(cosines, expected) - expected * threshold) + _FAMILIAR
    )
    return np.where(expected > 1e-3, odds, 0.0)
