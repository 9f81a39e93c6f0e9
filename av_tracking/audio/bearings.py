"""Scans from the directions that someone else's localizer found."""

import numpy as np

from av_tracking.audio.aperture import Aperture
from av_tracking.model.geometry import Array, spherical, unit_vectors
from av_tracking.model.limits import MAX_MEASUREMENTS
from av_tracking.model.readings import Bearings
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.scans import Kind, Modality, Scan

_POOL = 0.1  # seconds; bearings closer in time share their audio, and so their errors
_SAME_SOURCE = np.radians(10)  # between bearings of one pool
_MAX_POOLED = 4 * MAX_MEASUREMENTS
_DEVIATIONS = np.radians([4.0, 8.0])  # of azimuth and elevation, usual for a compact array
_DETECTION_PROBABILITY = 0.7
_CLUTTER_RATE = 0.3


class BearingPool:
    """Turns ready bearings into at most one scan every 0.1 s, with one measurement a source.

    Localizers often report every 10 ms from overlapping windows. A filter that took those for
    independent looks would be far too sure of itself. Slower reports pass through at once.
    """

    def __init__(self, rig: Rig, array: MicrophoneArray) -> None:
        self._rig, self._array = rig, array
        self._aperture = Aperture.of(array.microphones)
        self._pooled: list[Bearings] = []
        self._sent = -np.inf

    def process(self, bearings: Bearings) -> list[Scan]:
        # What is left from before a pause must not be averaged with what follows it.
        stale = self._pooled and abs(bearings.time - self._pooled[-1].time) > _POOL
        scans = self.flush() if stale else []
        self._pooled.append(bearings)
        if abs(bearings.time - self._sent) >= 0.95 * _POOL or len(self._pooled) >= _MAX_POOLED:
            scans += self.flush()
        return scans

    def flush(self) -> list[Scan]:
        if not self._pooled:
            return []
        pooled, self._pooled, self._sent = self._pooled, [], self._pooled[-1].time
        values, votes = _sources(pooled)
        covariances = np.tile(np.diag([*_DEVIATIONS**2, 0.0]), (len(values), 1, 1))
        kind, axis = Kind.DIRECTION, self._aperture.axis
        if self._aperture.rank == 1:
            directions = unit_vectors(values[:, 0], np.nan_to_num(values[:, 1]))
            kind, values = Kind.CONE, np.full_like(values, np.nan)
            values[:, 0] = np.arccos(self._aperture.points(directions)[:, 0].clip(-1, 1))
        scan = Scan(
            self._array.name,
            self._sent,
            self._rig.mount(self._array, pooled[-1].frame),
            Modality.AUDIO,
            kind,
            values,
            covariances,
            _DETECTION_PROBABILITY,
            _CLUTTER_RATE,
            confidences=votes / (votes + 1) if len(pooled) > 1 else None,
            axis=axis,
            duration=self._sent - pooled[0].time,
        )
        return [scan]


def _sources(pooled: list[Bearings]) -> tuple[Array, Array]:
    """The mean values (n, 3) of groups of bearings, largest first, and the groups' sizes (n,).

    Bearings of one report are different sources, so a group takes at most one from each.
    """
    angles = np.concatenate([each.angles for each in pooled])[-_MAX_POOLED:]
    reports = np.repeat(np.arange(len(pooled)), [len(each.angles) for each in pooled])[
        -_MAX_POOLED:
    ]
    directions = unit_vectors(angles[:, 0], np.nan_to_num(angles[:, 1]))
    closeness = directions @ directions.T - np.cos(_SAME_SOURCE)
    free = np.isfinite(angles[:, 0])
    values, votes = [], []
    while free.any() and len(values) < MAX_MEASUREMENTS:
        seed = (((closeness > 0) & free).sum(axis=1) * free).argmax()
        near = np.flatnonzero(free & (closeness[seed] > 0))
        near = near[np.argsort(-closeness[seed, near], kind="stable")]
        group = near[np.unique(reports[near], return_index=True)[1]]
        azimuth, elevation, _ = spherical(directions[group].mean(axis=0))
        values.append([azimuth, np.nan if np.isnan(angles[group, 1]).any() else elevation, np.nan])
        votes.append(len(group))
        free[group] = False
    return np.reshape(values, (-1, 3)), np.array(votes, float)
