"""Makes one of a label's components that are alike, so that hypotheses do not pile up."""

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.tracking.filters.components import NOBODY, Components
from av_tracking.tracking.filters.hypotheses import Cluster
from av_tracking.tracking.models.motion import MOTION_SIZE


def merged(
    components: Components, clusters: list[Cluster], weights: Array, deviations: float
) -> tuple[Components, list[Cluster]]:
    """Match the moments of each label's components within ``deviations``; sum equal hypotheses.

    ``weights`` (n,) are the probabilities of the hypotheses that hold each component.
    """
    masses = weights * components.existence + 1e-300
    targets = _targets(components, masses, deviations)
    leaders = (targets == np.arange(len(targets))).nonzero()[0]
    members = targets == leaders[:, None]
    fewer = components.merged(leaders, members * masses)
    # A label with one component left is settled: it leaves the clusters, with its whole mass.
    alternatives = (fewer.labels[:, None] == fewer.labels).sum(axis=1) > 1
    unsettled = alternatives & (fewer.labels != NOBODY)
    remaining = []
    if unsettled.any():
        fewer.existence[unsettled] /= (members @ weights)[unsettled]
        members &= unsettled[:, None]
        for cluster in clusters:
            if (table := cluster.table @ members.T).any():
                remaining.append(Cluster(table, cluster.log_weights).distinct())
    np.minimum(fewer.existence, 1.0, out=fewer.existence)
    return fewer, remaining


def _targets(components: Components, masses: Array, deviations: float) -> Array:
    """For each component, the heaviest of its label that it is near, which may be itself."""
    order = np.argsort(-masses, kind="stable")
    labels, ranks = components.labels[order], np.arange(len(order))
    same = (labels[:, None] == labels) & (ranks[:, None] > ranks) & (labels != NOBODY)
    lighter, heavier = same.nonzero()
    near = _squared_distances(components, order[lighter], order[heavier]) < deviations**2
    np.minimum.at(ranks, lighter[near], heavier[near])
    targets = np.empty_like(order)
    targets[order] = order[_roots(ranks)]
    return targets


def _squared_distances(components: Components, one: Array, other: Array) -> Array:
    """Squared Mahalanobis distances, in position and velocity, between pairs of components."""
    means, covariances = components.moments()
    offsets = (means[one] - means[other])[:, :MOTION_SIZE, None]
    spread = (covariances[one] + covariances[other])[:, :MOTION_SIZE, :MOTION_SIZE]
    return (offsets * np.linalg.solve(spread, offsets)).sum(axis=(1, 2))


def _roots(parents: Array) -> Array:
    """Where each index ends up by following ``parents`` until one is its own."""
    while ((further := parents[parents]) != parents).any():
        parents = further
    return parents
