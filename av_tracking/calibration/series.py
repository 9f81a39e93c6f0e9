"""One sensor's measurements in one form, whatever its kind, and the pose that a guess gives it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from av_tracking.calibration.errors import USUAL_RANGE, systematic_errors
from av_tracking.calibration.survey import SensorLog
from av_tracking.model.geometry import Array, Pose, spherical, unit_vectors, wrap
from av_tracking.model.scans import Kind, Modality, Scan

# A correction is added to the sensor's xyz, rpy and time_offset.
PARAMETERS = ("x", "y", "z", "roll", "pitch", "yaw", "time_offset")
XYZ, RPY, YAW, TIME = slice(0, 3), slice(3, 6), 5, 6

NEAREST = 0.1  # m
UNMEASURED_HEIGHT = 1.0  # m, the deviation of a position that has none
LONGEST_GAP = 0.15  # s from a scan, within which it tells where people were
NEIGHBOURS = (-0.4, -0.3, -0.2, -0.1, 0.1, 0.2, 0.3, 0.4)  # s to the scans that give a slope
SMOOTHING = 0.2  # s, the deviation of their weights
WALKING_SPEED, USUAL_SPEED = 0.6, 0.3  # m/s along each axis: of a walker, and of people at large
# A direction is dropped as steady if this share of all scans has a measurement within at most
# STEADY_WIDTH radians of it.
STEADY, STEADY_WIDTH = 0.3, 0.1
GATE = 3.0  # deviations within which a neighbour is the same person


@dataclass(frozen=True, eq=False)
class Views:
    """A sensor's ``axes`` (n, 3, 3) and ``origins`` (n, 3) in the rig's frame, at ``n`` times.

    One that is ``folded`` sees what is below its equator as if it were above.
    """

    axes: Array
    origins: Array
    folded: bool

    def coordinates(self, points: Array) -> Array:
        """Azimuth, elevation and log range (..., n, 3) of points (..., n, 3)."""
        values = spherical(((points - self.origins)[..., None, :] @ self.axes)[..., 0, :])
        values[..., 2] = np.log(np.maximum(values[..., 2], NEAREST))
        if self.folded:
            values[..., 1] = np.abs(values[..., 1])
        return values

    def rays(self, values: Array) -> Array:
        """Unit vectors (sides, n, 3) towards what may have been measured as values (n, 3)."""
        signs = (1, -1) if self.folded else (1,)
        local = np.array([unit_vectors(values[:, 0], sign * values[:, 1]) for sign in signs])
        return (self.axes @ local[..., None])[..., 0]


class SensorSeries:
    """``n`` measurements as azimuth, elevation and log range, about an array's line or normal.

    Attributes:
        times: (n,) in order.
        values: (n, 3), smoothed over the neighbouring scans; 0 where not measured.
        slopes: (n, 3), their change in a second.
        deviations: (n, 3), infinite where not measured.
        middle: (3,), the circular mean of the values.
    """

    def __init__(self, log: SensorLog) -> None:
        first = log.scans[0]
        self.errors, self.audio = systematic_errors(first), first.modality == Modality.AUDIO
        self.cones = first.kind == Kind.CONE
        self._folded = first.kind == Kind.DIRECTION and first.axis is not None
        pole = _pole_along(first.axis if first.kind != Kind.POSITION else None)
        self._pose, self._centre = log.pose, log.centre @ Pose(pole)
        self._scan_times = np.array([scan.time - scan.duration / 2 for scan in log.scans])
        self._places = np.array([carrier.translation for carrier in log.carriers])
        self._turns = np.array([carrier.rotation for carrier in log.carriers])
        turning = np.ptp(self._turns, axis=0).max() > 1e-9
        self._slerp = turning and Slerp(self._scan_times, Rotation.from_matrix(self._turns))

        values = np.concatenate([scan.values for scan in log.scans]).astype(float)
        covariances = np.concatenate([scan.covariances for scan in log.scans]).astype(float)
        self.values, self.deviations = _polar(values, covariances, first, pole)
        self.times = self._scan_times.repeat([len(scan) for scan in log.scans])
        self._drop_steady()
        self._smooth()
        self.middle = np.angle(np.exp(1j * self.values).sum(axis=0))

    def __len__(self) -> int:
        return len(self.times)

    @property
    def vagueness(self) -> tuple[bool, bool, float]:
        """A key that sorts arrays last, as they find only talkers, and line arrays last of all."""
        return self.cones, self.audio, float(np.median(self.deviations[:, 0]))

    def corrected(self, correction: Array) -> Pose:
        """The sensor's pose on its carrier."""
        xyz = self._pose.translation + correction[XYZ]
        return Pose.from_rpy(xyz, roll_pitch_yaw(self._pose) + correction[RPY])

    def views(self, rows: Array, correction: Array, later: Array | float = 0.0) -> Views:
        """Where the sensor was some seconds ``later`` than these measurements, if corrected."""
        known = self._scan_times
        times = (self.times[rows] + later + correction[TIME]).clip(known[0], known[-1])
        places = np.column_stack([np.interp(times, known, each) for each in self._places.T])
        turns = self._slerp(times).as_matrix() if self._slerp and len(rows) else self._turns[0]
        pose = self.corrected(correction) @ self._centre
        axes = np.broadcast_to(turns @ pose.rotation, (len(rows), 3, 3))
        return Views(axes, places + turns @ pose.translation, self._folded)

    def at(self, times: Array) -> tuple[Array, Array]:
        """Every pair of an index into ``times`` and a row of the scan that is nearest that time."""
        known = self._scan_times
        nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, times)]
        starts, ends = (np.searchsorted(self.times, nearest, side) for side in ("left", "right"))
        counts = (ends - starts) * (np.abs(nearest - times) <= LONGEST_GAP)
        asked = np.arange(len(times)).repeat(counts)
        return asked, np.arange(len(asked)) + (starts + counts - counts.cumsum())[asked]

    def _drop_steady(self) -> None:
        """Drop directions that are nearly always taken: a television misleads as people pass it."""
        angles, deviations = (each[:, int(self.cones)] for each in (self.values, self.deviations))
        around = np.sort(np.concatenate([angles + turn for turn in (-2 * np.pi, 0, 2 * np.pi)]))
        width = np.minimum(2 * deviations, STEADY_WIDTH)

        def near(reach: Array) -> Array:
            return np.searchsorted(around, angles + reach) - np.searchsorted(around, angles - reach)

        excess = near(width) - (near(3 * width) - near(width)) / 2  # over the directions beside
        kept = excess < STEADY * len(self._scan_times)
        self.times, self.values = self.times[kept], self.values[kept]
        self.deviations = self.deviations[kept]

    def _smooth(self) -> None:
        """Fit a line through each measurement's neighbours, and drop those that have none."""
        count = len(self)
        ranges = np.where(np.isinf(self.deviations[:, 2]), USUAL_RANGE, np.exp(self.values[:, 2]))
        moments, sums = np.zeros((count, 2, 2)), np.zeros((count, 2, 3))
        moments[:, 0, 0] = 1  # the measurement itself
        for lag in NEIGHBOURS:
            rows, others = self.at(self.times + lag)
            seconds = self.times[others] - self.times[rows]
            steps = difference(self.values[others], self.values[rows])
            noise = np.hypot(self.deviations[rows], self.deviations[others])
            spread = np.hypot(noise, (WALKING_SPEED * seconds / ranges[rows])[:, None])
            distances = np.where(seconds, np.linalg.norm(steps / spread, axis=1), np.inf)
            least = np.full(count, GATE)
            np.minimum.at(least, rows, distances)
            near = distances == least[rows]
            basis = seconds[near, None] ** [0, 1]
            weighted = (basis * np.exp(-0.5 * (basis[:, 1:] / SMOOTHING) ** 2))[:, :, None]
            moments[rows[near]] += weighted * basis[:, None]
            sums[rows[near]] += weighted * np.where(np.isinf(noise), 0, steps)[near, None]
        # A prior on the slope keeps a noisy coordinate's noise from passing for motion.
        pulls = np.minimum(self.deviations * ranges[:, None] / USUAL_SPEED, 1e3) ** 2
        normals = moments[:, None] + pulls[..., None, None] * np.diag([0, 1])
        lines = np.linalg.solve(normals, sums.swapaxes(1, 2)[..., None])[..., 0]
        kept = moments[:, 0, 0] > 1
        self.values, self.slopes = (self.values + lines[..., 0])[kept], lines[kept, :, 1]
        self.times, self.deviations = self.times[kept], self.deviations[kept]


def difference(values: Array, others: Array) -> Array:
    """Of coordinates (..., 3), the short way round in azimuth."""
    steps = values - others
    steps[..., 0] = wrap(steps[..., 0])
    return steps


def roll_pitch_yaw(pose: Pose) -> Array:
    """As in URDF. At a pitch of 90 degrees, where roll and yaw are one turn, it is all yaw."""
    (xx, xy, _), (yx, yy, _), (zx, zy, zz) = pose.rotation
    pitch = np.arctan2(-zx, level := np.hypot(xx, yx))
    if level < 1e-6:
        return np.array([0.0, pitch, np.arctan2(-xy, yy)])
    return np.array([np.arctan2(zy, zz), pitch, np.arctan2(yx, xx)])


def _pole_along(axis: Array | None) -> Array:
    """Axes (3, 3), as columns, whose z is ``axis``."""
    if axis is None:
        return np.eye(3)
    left = np.cross(axis, np.eye(3)[0 if abs(axis[0]) < 0.9 else 1])
    left /= np.linalg.norm(left)
    return np.column_stack([np.cross(left, axis), left, axis])


def _polar(values: Array, covariances: Array, like: Scan, pole: Array) -> tuple[Array, Array]:
    """Values and deviations (n, 3) in the axes ``pole``, of measurements such as ``like`` has."""
    missing = np.isnan(values)
    variances = covariances.diagonal(axis1=1, axis2=2)
    if like.kind == Kind.CONE:
        used = np.array([False, True, False])
        return used * (np.pi / 2 - values[:, :1]), np.where(used, variances[:, :1] ** 0.5, np.inf)
    values = np.where(missing, 0.0, values)
    covariances = np.where(missing[:, None] | missing[:, :, None], 0.0, covariances)
    if like.kind == Kind.POSITION:
        covariances[missing[:, 2], 2, 2] = UNMEASURED_HEIGHT**2
        polar = spherical(values)
        polar[:, 2] = np.maximum(polar[:, 2], NEAREST)
        slopes, missing = _tangents(polar) / polar[:, 2, None, None], np.zeros_like(missing)
    else:
        polar = spherical(unit_vectors(values[:, 0], values[:, 1]) @ pole)
        polar[:, 2] = np.maximum(values[:, 2], NEAREST)
        slopes = _tangents(polar) @ pole.T @ np.linalg.inv(_tangents(values))
        slopes[:, 2] /= polar[:, 2:]
        if like.axis is not None:
            polar[:, 1] = np.abs(polar[:, 1])
    polar[:, 2] = np.log(polar[:, 2])
    deviations = np.sqrt(np.einsum("nij,njk,nik->ni", slopes, covariances, slopes))
    return np.where(missing, 0.0, polar), np.where(missing, np.inf, np.maximum(deviations, 1e-4))


def _tangents(polar: Array) -> Array:
    """Gradients (n, 3, 3) of azimuth, elevation and range, as rows, at unit range."""
    azimuth, elevation = polar[:, 0], polar[:, 1]
    east = unit_vectors(azimuth + np.pi / 2, 0 * azimuth)
    east /= np.maximum(np.cos(elevation), 0.05)[:, None]
    north = unit_vectors(azimuth, elevation + np.pi / 2)
    return np.stack([east, north, unit_vectors(azimuth, elevation)], axis=1)
