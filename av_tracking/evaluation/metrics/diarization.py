"""The diarization error rate of NIST's Rich Transcription evaluations, with overlaps scored."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from av_tracking.model.geometry import Array

Spans = Mapping[str, Sequence[tuple[float, float]]]  # each talker's starts and ends, in seconds


class DiarizationError(NamedTuple):
    """Shares of the true speech, in which a second of two talkers counts twice."""

    missed: float
    false: float
    confused: float


def diarization_error(
    truth: Spans, found: Spans, scored: tuple[float, float], collar: float
) -> DiarizationError:
    """The error in the span ``scored``, less ``collar`` seconds around each true start and end.

    Talkers are paired one to one so that they agree longest. With no true speech, all is NaN.
    """
    true_edges, found_edges = (
        np.array([span for spans in side.values() for span in spans], float).ravel()
        for side in (truth, found)
    )
    collars = true_edges[:, None] + [-collar, collar]
    edges = np.concatenate([true_edges, found_edges, collars.ravel(), scored])
    edges = np.unique(edges.clip(*scored))
    middles = (edges[:-1] + edges[1:]) / 2
    seconds = np.diff(edges) * ~_inside(collars, middles)
    talking, claimed = _activity(truth, middles), _activity(found, middles)
    agreement = (talking * seconds) @ claimed.T
    right = agreement[linear_sum_assignment(agreement, maximize=True)].sum()
    wanted, given = talking.sum(axis=0), claimed.sum(axis=0)
    both = np.minimum(wanted, given) @ seconds
    speech = wanted @ seconds
    errors = speech - both, given @ seconds - both, both - right
    return DiarizationError(*(max(float(e), 0) / speech if speech else math.nan for e in errors))


def _activity(talkers: Spans, times: Array) -> Array:
    """Whether each talker speaks at each time, as (talkers, times)."""
    rows = [_inside(np.array(spans), times) for spans in talkers.values()]
    return np.array(rows, bool).reshape(len(talkers), len(times))


def _inside(spans: Array, times: Array) -> Array:
    """Whether each time is in any of the spans (n, 2), which may overlap."""
    starts, ends = np.sort(spans.reshape(-1, 2), axis=0).T
    return np.searchsorted(starts, times) > np.searchsorted(ends, times)
