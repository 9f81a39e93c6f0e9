"""Shares a scan's bins among the known sources, and finds the votes that are each one's own."""

from dataclasses import dataclass

import numpy as np

from av_tracking.audio.doa.votes import FREQUENCIES
from av_tracking.model.geometry import Array

# Chosen to tell talkers from reflections, aliases and empty seats, in simulated and real rooms.
_DIRECT = 0.87  # share of the direct sound in a bin that a source dominates
_BACKGROUND = 3.0  # prior odds of the background against the likeliest source
_MAX_ORDER = 8  # channels that count; more would trust the steering vectors too far
_ROUNDS = 2  # of expectation-maximization for the sources' shares in each frame
_LEAST_SHARE = 0.2
_PAST = 0.05  # votes in a frame that a unit of a source's prior is worth
_BANDS = np.searchsorted(FREQUENCIES, [200, 1000, 2000, 3200, 5000])  # where each starts, in Hz
_TREBLE = _BANDS[3]
_STRAYED = 0.1  # the greatest share of a talker's own votes that their reflection gets
_MARGIN = 2.5  # deviations of chance that a pair's correlation must exceed
# The share of its votes that counts as proof with two microphones, which hear a reflection as
# sharply as a talker.
_PAIR_PROOF = 0.13
_UNCLAIMED = 0.1  # weight of the background's votes against a source
_CHANCE = 0.3  # votes that any direction gets in a band


@dataclass(frozen=True, eq=False)
class Sound:
    """A scan's sound against the background's ``precision`` P (bins, channels, channels).

    ``whitened`` is P y of the ``spectra`` y (bins, frames, channels). ``power``, which is y^H P y,
    and ``salience`` are (bins, frames).
    """

    spectra: Array
    precision: Array
    whitened: Array
    power: Array
    salience: Array


@dataclass(frozen=True, eq=False)
class Attribution:
    """For each of ``k`` sources: ``masks`` and MVDR ``beams`` (k, frames, bins), and votes (k,).

    ``own`` votes are those by which it outdoes all others together, in some band at some instant.
    A reflection or an alias has the same syllables as its talker, and so next to none of its own.
    Even a quiet second talker has some, in the first one's pauses. ``proof`` are those own votes
    that not even a strong and late reflection would get. ``treble`` is its power over 3.2 kHz, and
    ``coverage`` its share of all bins in the scan's second half.
    """

    masks: Array
    beams: Array
    votes: Array
    own: Array
    proof: Array
    treble: Array
    coverage: Array

    def share(self, k: int, beam: Array, peaked: bool) -> "Share":
        """The part of source ``k``."""
        figures = self.votes, self.own, self.proof, self.treble, self.coverage
        votes, own, proof, treble, coverage = (each.item(k) for each in figures)
        others = max(sum(self.own.tolist()) - own, 0)
        return Share(beam, votes, own, proof, treble, coverage, others, peaked)


@dataclass(frozen=True, eq=False)
class Share:
    """One source's part of an :class:`Attribution`, with its masked ``beam`` (frames, bins)."""

    beam: Array
    votes: float
    own: float
    proof: float
    treble: float
    coverage: float
    others: float  # the own votes of all other sources
    peaked: bool  # whether the finder has a peak there


def attribute(sound: Sound, steering: Array, priors: Array) -> Attribution:
    """Share a scan among sources with ``steering`` (bins, channels, k) and weights ``priors``."""
    conjugates = steering.conj()
    # From here on the bins come last, since NumPy is slow along a short axis.
    gains = np.einsum("fmk,fmk->kf", sound.precision @ steering, conjugates).real[:, None].copy()
    beams = np.ascontiguousarray((sound.whitened @ conjugates).T) * (1 / gains)
    powers = np.abs(beams) ** 2
    explained = powers * gains / (np.ascontiguousarray(sound.power.T) + 1e-30)
    order = min(steering.shape[1], _MAX_ORDER)
    odds = (1 - _DIRECT * np.minimum(explained, 1)) ** -order * ((1 - _DIRECT) / _BACKGROUND)
    salience = np.ascontiguousarray(sound.salience.T)
    masks = _posteriors(odds, salience, priors.astype(np.float32))
    votes = masks * salience
    if steering.shape[1] == 2:
        own, worth = _own(_coherent_votes(explained, salience), 0.0), _PAIR_PROOF
    else:
        cells, everything = (_cells(each, _BANDS) for each in (votes, salience))
        own, worth = _own(cells, _UNCLAIMED * np.maximum(everything - cells.sum(axis=0), 0)), 1.0
    proof = (own - _STRAYED * (own.sum() - own)) * worth
    treble = np.einsum("ktf,ktf->k", powers[..., _TREBLE:], masks[..., _TREBLE:])
    coverage = masks[:, len(salience) // 2 :].mean(axis=(1, 2))
    return Attribution(masks, beams, votes.sum(axis=(1, 2)), own, proof, treble, coverage)


def _posteriors(odds: Array, salience: Array, priors: Array) -> Array:
    """A bin that several sources explain goes to the one that holds the rest of its frame."""
    shares = (priors / priors.max())[:, None]
    for _ in range(_ROUNDS if len(priors) > 1 else 0):
        votes = np.einsum("ktf,tf->kt", _normalized(odds * shares[..., None]), salience)
        claims = votes + votes.mean(axis=1, keepdims=True) + _PAST * priors[:, None]
        shares = np.maximum(claims / claims.max(axis=0), _LEAST_SHARE)
    return _normalized(odds * shares[..., None])


def _normalized(odds: Array) -> Array:
    """Probabilities (k, ...) from the sources' odds against the background."""
    return odds / (odds.sum(axis=0) + 1)


def _cells(values: Array, bands: Array) -> Array:
    """Sums (..., frames - 1, bands) of values (..., frames, bins) over a band and two frames."""
    sums = np.add.reduceat(values, bands, axis=-1)
    return sums[..., 1:, :] + sums[..., :-1, :]


def _coherent_votes(explained: Array, salience: Array) -> Array:
    """Votes for a pair of microphones: by how much each source's correlation exceeds chance.

    Plain votes would not do, because half of a pair's bins fit any source.
    """
    chance = np.sqrt(_cells(salience**2, _BANDS[:1]) / 2)
    return np.maximum(_cells((2 * explained - 1) * salience, _BANDS[:1]) - _MARGIN * chance, 0)


def _own(cells: Array, unclaimed: Array | float) -> Array:
    """Each source's own votes (k,), from its votes in ``cells`` (k, instants, bands).

    Square roots are compared, since their noise does not depend on the count.

    What others had just before counts against a source too: the direct sound comes first.
    """
    others = np.maximum(cells.sum(axis=0) - cells, 0)
    others[:, 1:] = np.maximum(others[:, 1:], others[:, :-1])
    excess = np.sqrt(cells) - np.sqrt(others + unclaimed + _CHANCE)
    return (np.maximum(excess, 0) ** 2).sum(axis=(1, 2))
