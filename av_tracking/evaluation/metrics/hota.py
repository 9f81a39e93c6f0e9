"""Higher-order tracking accuracy (Luiten et al. 2021), for points instead of boxes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from av_tracking.evaluation.metrics.frames import Frame
from av_tracking.model.geometry import Array

THRESHOLDS = np.arange(1, 20) / 20  # on similarity
AT_GATE = 9  # the index of the threshold 0.5, which is the similarity at the gate
_TINY = np.finfo(float).eps


class Hota(NamedTuple):
    """Each figure at each of the ``THRESHOLDS``; 0 where nothing matches."""

    hota: Array
    deta: Array
    assa: Array
    asspr: Array
    assre: Array


def hota(frames: Sequence[Frame], gate: float) -> Hota:
    """Similarity, in place of the overlap of boxes, is ``max(0, 1 - d / (2 gate))``.

    With ``n`` matches between a person and a track that last ``P`` and ``T`` frames, each match
    scores ``n / (P + T - n)`` for AssA, ``n / T`` for AssPr and ``n / P`` for AssRe.
    ``HOTA = sqrt(DetA AssA)``. Only pairs that share a frame are kept, so ids may be many.
    """
    paired = [frame for frame in frames if frame.distances.size]
    if not paired:
        return Hota(*np.zeros((len(Hota._fields), len(THRESHOLDS))))
    person_frames = np.bincount(np.concatenate([frame.people for frame in frames]))
    track_frames = np.bincount(np.concatenate([frame.tracks for frame in frames]))
    stride = len(track_frames)
    keys = [np.add.outer(frame.people * stride, frame.tracks).ravel() for frame in paired]
    pairs, pair_of_cell = np.unique(np.concatenate(keys), return_inverse=True)
    wanted, given = person_frames[pairs // stride], track_frames[pairs % stride]

    similarities = [np.maximum(0, 1 - frame.distances / (2 * gate)) for frame in paired]
    matched, similarity = _match(similarities, pair_of_cell, wanted + given)
    figures = []
    for threshold in THRESHOLDS:
        counts = np.bincount(matched[similarity >= threshold - _TINY], minlength=len(pairs))
        hits = counts.sum()
        detection = hits / (person_frames.sum() + track_frames.sum() - hits)
        wholes = np.array([wanted + given - counts, given, wanted])
        association = (counts**2 / wholes).sum(axis=1) / max(hits, 1)
        figures.append([np.sqrt(detection * association[0]), detection, *association])
    return Hota(*np.transpose(figures))


def _match(similarities: list[Array], pair_of_cell: Array, lengths: Array) -> tuple[Array, Array]:
    """The pair and the similarity of each match. Pairs that agree for longer are preferred."""
    shares = [s / np.maximum(s.sum(0) + s.sum(1)[:, None] - s, _TINY) for s in similarities]
    overlap = np.bincount(pair_of_cell, np.concatenate(shares, axis=None))
    alignment = overlap / (lengths - overlap)
    cells = np.split(pair_of_cell, np.cumsum([s.size for s in similarities[:-1]], dtype=int))
    matched, matched_similarity = [], []
    for similarity, flat in zip(similarities, cells, strict=True):
        pair = flat.reshape(similarity.shape)
        best = linear_sum_assignment(-alignment[pair] * similarity)
        matched.append(pair[best])
        matched_similarity.append(similarity[best])
    return np.concatenate(matched), np.concatenate(matched_similarity)
