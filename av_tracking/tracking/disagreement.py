"""Notices two sensors that steadily place people in different directions.

The filter cannot: it explains such a rig by twice as many people. So a few scans a second are
compared directly, in a histogram of their differences in azimuth. A television also differs
steadily from whoever sits beside it, so the same difference must show in several directions.
"""

import math
from collections import defaultdict
from itertools import combinations

import numpy as np

from av_tracking.model.geometry import Array, Pose, unit_vectors
from av_tracking.model.health import Health
from av_tracking.model.scans import Kind, Modality, Scan

PERIOD = 0.4  # s between comparisons
TOGETHER = 0.15  # s between scans that are compared
VERDICT = 5.0  # s between looks at the histograms
FADING = 0.95  # share of the histograms' counts that is kept after each look
MAX_SENSORS = 8  # that are compared at one time
USUAL_RANGE = 2.0  # m, taken for a direction without one
# Metres between two sensors, up to which a range that is guessed, or taken from the size of a
# face, moves a direction by less than the least offset.
GUESSED_BASELINE, FACE_BASELINE = 0.2, 1.0

# Degrees. No true rig among the simulated and recorded scenes that we have is warned of.
SECTOR = 10
WINDOW = 7  # width of the range of differences that count as the same
LEAST_OFFSET = 5
LEAST_SECTORS, LEAST_COUNT = 4, 3.0  # sectors that must each have so many measurements
STEADY = 0.55  # the share of measurements with the same difference; half that may have none


class DisagreementMonitor:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._latest: dict[str, tuple[Scan, Pose]] = {}
        self._compared = self._judged = -math.inf
        # By pair of sensors and sector: a count for each degree of difference, then of all.
        self._counts: dict[tuple[str, str], dict[int, Array]] = defaultdict(dict)

    def add(self, scan: Scan, pose: Pose) -> None:
        """Take a scan, in time order, with its sensor's pose in the rig's frame."""
        if not len(scan) or scan.kind == Kind.PIXEL:
            return
        self._latest[scan.sensor] = scan, pose
        if len(self._latest) < 2 or scan.time < self._compared + PERIOD:
            return
        self._latest = {n: v for n, v in self._latest.items() if scan.time - v[0].time < TOGETHER}
        self._compared = scan.time
        ordered = sorted(self._latest.values(), key=_order)[:MAX_SENSORS]
        for one, other in combinations(ordered, 2):
            self._compare(*one, *other)
        if scan.time >= self._judged + VERDICT:
            self._judged = scan.time
            self._judge()

    def _compare(self, scan: Scan, pose: Pose, other: Scan, other_pose: Pose) -> None:
        baseline = math.dist(pose.translation, other_pose.translation)
        if other.kind == Kind.CONE or baseline > _longest_baseline(other):
            return
        points = pose.to_child(other_pose.to_parent(_points(other)))
        if scan.kind == Kind.CONE:
            cosines = points @ scan.axis / (np.linalg.norm(points, axis=1) + 1e-9)
            expected = np.arccos(cosines.clip(-1, 1))
        else:
            expected = np.arctan2(points[:, 1], points[:, 0])
        x, y, _ = scan.values.T
        sectors = self._counts[scan.sensor, other.sensor]
        for angle in np.degrees(np.arctan2(y, x) if scan.kind == Kind.POSITION else x).tolist():
            counts = sectors.setdefault(int(angle % 360 // SECTOR), np.zeros(361))
            counts[np.rint(angle - np.degrees(expected)).astype(int) % 360] += 1
            counts[-1] += 1

    def _judge(self) -> None:
        for (one, other), sectors in list(self._counts.items()):
            full = [each[:-1] / each[-1] for each in sectors.values() if each[-1] >= LEAST_COUNT]
            for counts in sectors.values():
                counts *= FADING
            if all(counts[-1] < 0.1 for counts in sectors.values()):
                del self._counts[one, other]
            if len(full) < LEAST_SECTORS:
                continue
            around = np.pad(np.mean(full, axis=0), WINDOW // 2, "wrap")
            shares = np.convolve(around, np.ones(WINDOW), "valid")
            if shares[LEAST_OFFSET : 1 - LEAST_OFFSET].max() > max(STEADY, 2 * shares[0]):
                self._health.warn(
                    f"sensors {one!r} and {other!r} steadily disagree on where people are; "
                    "correct the rig with av-tracking calibrate"
                )


def _order(placed: tuple[Scan, Pose]) -> tuple[bool, bool, bool, str]:
    """A key that sorts sensors by how well they measure range, the best last."""
    scan = placed[0]
    heard = scan.modality == Modality.AUDIO
    return scan.kind != Kind.CONE, scan.kind == Kind.POSITION, not heard, scan.sensor


def _longest_baseline(scan: Scan) -> float:
    if scan.kind == Kind.POSITION:
        return math.inf
    return GUESSED_BASELINE if np.isnan(scan.values[:, 2]).any() else FACE_BASELINE


def _points(scan: Scan) -> Array:
    """The scan's measurements as points (n, 3) in the sensor's axes."""
    unknown = (0, 0, 0 if scan.kind == Kind.POSITION else USUAL_RANGE)
    values = np.where(np.isnan(scan.values), unknown, scan.values)
    if scan.kind == Kind.POSITION:
        return values
    return unit_vectors(values[:, 0], values[:, 1]) * values[:, 2:]
