"""Scans from the directions that someone else's localizer found."""

from collections.abc import Sequence

import numpy as np

from av_tracking.audio.doa.aperture import Aperture
from av_tracking.audio.doa.sectors import excluded
from av_tracking.model.geometry import Array, spherical, unit_vectors
from av_tracking.model.limits import MAX_MEASUREMENTS
from av_tracking.model.readings import Bearings
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.scans import Kind, Modality, Scan

_POOL = 0.064  # seconds; bearings closer in time share their audio, and so their errors
_SAME_SOURCE = np.radians(10)  # between bearings of one pool
_MAX_POOLED = 4 * MAX_MEASUREMENTS  # reports, and bearings in them
_DEVIATIONS = np.radians([4.0, 12.0])  # of azimuth and elevation, usual for a compact array
_DETECTION_PROBABILITY = 0.7
_CLUTTER_RATE = 0.3


class BearingPool:
    """Turns ready bearings into scans at least 64 ms apart, with one measurement a source.

    Localizers often report every 10 ms from overlapping windows. A filter that took those for
    independent scans would be far too sure of itself. Slower reports pass through at once.
    """

    def __init__(self, rig: Rig, array: MicrophoneArray) -> None:
        self._rig, self._array = rig, array
        self._aperture = Aperture.of(array.microphones)
        self._pooled: list[Bearings] = []
        self._sent = -np.inf

    def process(self, bearings: Bearings, sectors: Sequence[float]) -> list[Scan]:
        """Take one report; bearings in the excluded ``sectors`` are left out."""
        # What is left from before a pause is too old to be averaged, and too late to be sent.
        recent = [each for each in self._pooled if abs(bearings.time - each.time) < 2 * _POOL]
        self._pooled = [*recent[-_MAX_POOLED:], bearings]
        if abs(bearings.time - self._sent) < _POOL:
            return []
        pooled, self._pooled, self._sent = self._pooled, [], bearings.time
        values, votes = _sources(pooled)
        directions = unit_vectors(values[:, 0], np.nan_to_num(values[:, 1]))
        if self._aperture.kind is Kind.CONE:
            values[:, 0] = np.arccos(self._aperture.points(directions)[:, 0].clip(-1, 1))
            values[:, 1] = np.nan
        kept = ~excluded(self._aperture, directions, sectors)
        scan = Scan(
            self._array.name,
            bearings.time,
            self._rig.mount(self._array, bearings.frame),
            Modality.AUDIO,
            self._aperture.kind,
            values[kept],
            np.tile(np.diag([*_DEVIATIONS**2, 0.0]), (kept.sum(), 1, 1)),
            _DETECTION_PROBABILITY,
            _CLUTTER_RATE,
            confidences=(votes / (votes + 1))[kept],
            axis=self._aperture.axis,
            duration=abs(bearings.time - pooled[0].time),
        )
        return [scan]


def _sources(pooled: list[Bearings]) -> tuple[Array, Array]:
    """The mean values (n, 3) of groups of bearings, and the groups' sizes (n,).

    Bearings of one report are different sources, so a group takes at most one from each.
    """
    counts = [len(each.angles) for each in pooled]
    reports = np.repeat(np.arange(len(pooled)), counts)[-_MAX_POOLED:]
    angles = np.concatenate([each.angles for each in pooled])[-_MAX_POOLED:]
    directions = unit_vectors(angles[:, 0], np.nan_to_num(angles[:, 1]))
    closeness = directions @ directions.T - np.cos(_SAME_SOURCE)
    free = np.isfinite(directions[:, 0])
    values: list[list[float]] = []
    votes = []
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
