"""The errors by which Yang et al. judge a network of arrays."""

from math import nan

import numpy as np
from numpy.typing import ArrayLike

from av_tracking.model.geometry import Array


def localization_error(distances: Array) -> float:
    """MLoE, their eq. 25: each source's distance to its nearest estimate, averaged.

    ``distances`` is (sources, estimates). The error is NaN if there are none of either.
    """
    return float(distances.min(axis=1).mean()) if distances.size else nan


def association_error(arrays: ArrayLike, sources: ArrayLike, assigned: ArrayLike) -> float:
    """MAsE: the share of wrong pairwise associations between all pairs of arrays.

    For each measurement, the arguments name its array, its true source and the estimate that it
    was assigned to; they broadcast, and the last two need not use the same names. Two measurements
    of different arrays are rightly associated if they share both source and estimate.

    The paper has one measurement of each source in each array, so as many pairs share a source as
    share an estimate. Here the share is of whichever are more, so that neither merging sources nor
    splitting them pays. It is NaN if there are no such pairs.
    """
    array, source, estimate = (
        np.unique(labels.ravel(), return_inverse=True)[1]
        for labels in np.broadcast_arrays(arrays, sources, assigned)
    )

    def pairs_across_arrays(*shared: Array) -> int:
        return _pairs(*shared) - _pairs(array, *shared)

    most = max(pairs_across_arrays(source), pairs_across_arrays(estimate))
    return 1 - pairs_across_arrays(source, estimate) / most if most else nan


def _pairs(*labels: Array) -> int:
    """How many pairs of measurements agree in all of the labels."""
    counts = np.unique(np.column_stack(labels), axis=0, return_counts=True)[1]
    return int((counts * (counts - 1) // 2).sum())
