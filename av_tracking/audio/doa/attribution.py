"""Which of some known sources each bin's sound comes from, and what each has of its own."""

from dataclasses import dataclass

import numpy as np

from av_tracking.audio.doa.votes import FREQUENCIES
from av_tracking.model.geometry import Array

# Chosen to tell talkers from reflections, aliases and empty seats, in simulated and real rooms.
_DIRECT = 0.83  # share of the direct sound in a bin that a source dominates
_BACKGROUND = 3.0  # prior odds of the background against the likeliest source
_MAX_ORDER = 8  # channels that count; more would trust the steering vectors too far
_ROUNDS = 3  # of expectation-maximization for the sources' shares in each frame
_LEAST_SHARE = 0.2
_PAST = 0.05  # votes in a frame that a unit of a source's prior is worth
_BANDS = np.searchsorted(FREQUENCIES, [200, 1000, 2000, 3200, 5000])  # where each starts, in Hz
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
    A second talker has, however quiet: in the first one's gaps.
    """

    masks: Array
    beams: Array
    votes: Array
    own: Array


def attribute(sound: Sound, steering: Array, priors: Array) -> Attribution:
    """Share a scan among sources with ``steering`` (bins, channels, k) and weights ``priors``."""
    gains = ((sound.precision @ steering) * steering.conj()).real.sum(axis=1, keepdims=True)
    beams = sound.whitened @ (steering.conj() / gains)
    explained = (beams.real**2 + beams.imag**2) * gains / (sound.power[..., None] + 1e-30)
    order = min(steering.shape[1], _MAX_ORDER)
    odds = (1 - _DIRECT * np.minimum(explained, 1)) ** -order * ((1 - _DIRECT) / _BACKGROUND)
    salience = sound.salience.T
    masks = _posteriors(np.ascontiguousarray(odds.T), salience, priors.astype(np.float32))
    votes = masks * salience
    return Attribution(masks, beams.T, votes.sum(axis=(1, 2)), _own(votes, salience))


def _posteriors(odds: Array, salience: Array, priors: Array) -> Array:
    """A bin that several sources explain goes to the one that holds the rest of its frame."""
    shares = (priors / priors.max())[:, None]
    for _ in range(_ROUNDS):
        masks = odds * shares[..., None]
        masks /= masks.sum(axis=0) + 1
        votes = np.einsum("ktf,tf->kt", masks, salience)
        claims = votes + votes.mean(axis=1, keepdims=True) + _PAST * priors[:, None]
        shares = np.maximum(claims / claims.max(axis=0), _LEAST_SHARE)
    return masks


def _own(votes: Array, salience: Array) -> Array:
    """Counts in cells of a band by two frames, compared by their roots, whose noise is even."""
    cells, everything = (np.add.reduceat(each, _BANDS, axis=-1) for each in (votes, salience))
    cells, everything = cells[:, 1:] + cells[:, :-1], everything[1:] + everything[:-1]
    claimed = cells.sum(axis=0)
    rivals = np.maximum(claimed - cells, 0) + _UNCLAIMED * np.maximum(everything - claimed, 0)
    return (np.maximum(np.sqrt(cells) - np.sqrt(rivals + _CHANCE), 0) ** 2).sum(axis=(1, 2))
