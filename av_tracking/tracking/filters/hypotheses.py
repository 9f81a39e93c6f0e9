"""Global association hypotheses, as rows of truth tables, and their ranked extension by a scan."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from av_tracking.model.geometry import Array

FREE = -1


@dataclass(eq=False)
class Cluster:
    """The hypotheses of tracks that have competed for measurements.

    Row ``h`` of ``table`` (h, components) marks the components that make up one hypothesis, at most
    one of each label. Clusters are independent of each other, so the posterior is their product,
    and a component that is in no cluster is in every hypothesis.
    """

    table: Array
    log_weights: Array

    def __len__(self) -> int:
        return len(self.table)

    def __mul__(self, other: Cluster) -> Cluster:
        table = (self.table[:, None] | other.table).reshape(-1, self.table.shape[1])
        return Cluster(table, (self.log_weights[:, None] + other.log_weights).ravel())

    @property
    def log_best(self) -> float:
        return float(self.log_weights[self.log_weights.argmax()])  # a third of max()'s time

    @property
    def weights(self) -> Array:
        weights = np.exp(self.log_weights - self.log_best)
        return weights / np.add.reduce(weights)

    def best(self, count: int, outlook: Array | None = None) -> Cluster:
        """The ``count`` best, ranked with ``outlook`` (components,) added for each member."""
        if len(self) <= count:
            return self
        scores = self.log_weights if outlook is None else self.log_weights + self.table @ outlook
        rows = np.argsort(-scores, kind="stable")[:count]
        return Cluster(self.table[rows], self.log_weights[rows])

    def likely(self, odds: float) -> Cluster:
        """Those that have at least these ``odds`` against the best."""
        rows = (self.log_weights >= self.log_best + math.log(odds)).nonzero()[0]
        return Cluster(self.table.take(rows, 0), self.log_weights[rows])

    def distinct(self) -> Cluster:
        """Equal rows as one, with their weights summed."""
        packed = np.ascontiguousarray(np.packbits(self.table, axis=1))
        keys = packed.view(f"V{packed.shape[1]}")[:, 0]
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        return Cluster(self.table[first], np.log(np.bincount(group, self.weights) + 1e-300))


def contested(clusters: list[Cluster], count: int) -> Array:
    """Which of ``count`` components are in a cluster."""
    members = np.zeros(count, bool)
    for cluster in clusters:
        members |= cluster.table.any(axis=0)
    return members


def marginals(clusters: list[Cluster], free: Array) -> Array:
    """The probability of the hypotheses that hold each component: 1 where ``free`` is set."""
    weights = free.astype(float)
    for cluster in clusters:
        weights += cluster.table[0] if len(cluster) == 1 else cluster.weights.dot(cluster.table)
    return weights


def beyond_doubt(
    count: int, pairs: tuple[Array, Array, Array], measurement_count: int, odds: float
) -> Array | None:
    """The best assignment of a scan to ``count`` free components, if it beats all by ``odds``.

    That is so if each measurement's best explanation is that far ahead of its second, and no two
    want one component. Takes the arguments of :func:`associate`, and gives 0 or 1 for its columns.
    """
    parents, measurements, gains = (each.tolist() for each in pairs)
    unassigned = count + len(parents)
    options = [[(0.0, unassigned + measurement)] for measurement in range(measurement_count)]
    for pair, (measurement, gain) in enumerate(zip(measurements, gains, strict=True)):
        options[measurement].append((gain, count + pair))
    chosen = [1.0] * count + [0.0] * (len(parents) + measurement_count)
    for ranking in options:
        (best, column), *others = sorted(ranking, reverse=True)
        if others and others[0][0] >= best + math.log(odds):
            return None
        chosen[column] = 1.0
        if column < unassigned:
            if not chosen[parents[column - count]]:
                return None
            chosen[parents[column - count]] = 0.0
    return np.array(chosen)


def associate(
    clusters: list[Cluster],
    log_missed: Array,
    pairs: tuple[Array, Array, Array],
    measurement_count: int,
    breadth: int,
) -> tuple[list[Cluster], Array]:
    """Extend hypotheses by every one-to-one assignment of a scan, and keep the best.

    Assignments are ranked for all parent hypotheses at once, a measurement at a time, by a
    breadth-first search. It is exhaustive up to ``breadth`` rows in a cluster; past that it keeps
    those that could end best if each track still won the best of the measurements to come.

    Args:
        log_missed: (c,) the log weight of each component being missed.
        pairs: component, measurement and the log gain of that detection over a miss and an
            unassigned measurement; (p,) each.

    Returns:
        Clusters over ``c + p + m`` columns: each component missed, each pair detected, and each
        measurement left unassigned; and which of those columns are free of them all.
    """
    parents, measurements, gains = pairs
    count, unassigned = len(log_missed), len(log_missed) + len(parents)
    width = unassigned + measurement_count
    owners, open_clusters = np.full(count, FREE), {}
    for key, cluster in enumerate(clusters):
        owners[cluster.table.any(axis=0)] = key
        table = np.zeros((len(cluster), width), bool)
        table[:, :count] = cluster.table
        open_clusters[key] = Cluster(table, cluster.log_weights + cluster.table @ log_missed)

    def outlook(start: int) -> Array:
        best, later = np.zeros(width), measurements >= start
        np.maximum.at(best, parents[later], gains[later])
        return best

    for key, measurement in enumerate(sorted(set(measurements.tolist())), len(clusters)):
        options = (measurements == measurement).nonzero()[0]
        rivals = parents[options]
        previous = owners[rivals]
        cluster = Cluster(np.zeros((1, width), bool), np.zeros(1))
        cluster.table[0, rivals] = previous == FREE
        for joined in sorted(set(previous.tolist()) - {FREE}):
            owners[owners == joined] = key
            cluster *= open_clusters.pop(joined)
            if len(cluster) > breadth:
                cluster = cluster.best(breadth, outlook(measurement))
        owners[rivals] = key

        rows, choices = cluster.table.take(rivals, 1).nonzero()
        taken, each = cluster.table.take(rows, 0), np.arange(len(rows))
        chosen = options[choices]
        taken[each, parents[chosen]], taken[each, count + chosen] = False, True
        cluster.table[:, unassigned + measurement] = True
        log_weights = cluster.log_weights[rows] + gains[chosen]
        cluster = Cluster(
            np.concatenate([cluster.table, taken]),
            np.concatenate([cluster.log_weights, log_weights]),
        )
        if len(cluster) > breadth:
            cluster = cluster.best(breadth, outlook(measurement + 1))
        open_clusters[key] = cluster
    free = np.zeros(width, bool)
    free[:count], free[unassigned:] = owners == FREE, True
    free[unassigned + measurements] = False
    return list(open_clusters.values()), free
