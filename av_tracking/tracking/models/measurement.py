"""A scan as the filters use it: placed in the rig's frame, with its measurement model."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from av_tracking.model.geometry import Array, Bounds, Pose, spherical, unit_vectors
from av_tracking.model.limits import MAX_IMAGE_SIDE
from av_tracking.model.scans import Kind, Modality, Scan
from av_tracking.tracking.models import biases
from av_tracking.tracking.models.clutter import person_odds
from av_tracking.tracking.models.coordinates import (
    FARTHEST,
    NEAREST,
    Cartesian,
    CoordinateSystem,
    Polar,
)
from av_tracking.tracking.models.motion import VELOCITY
from av_tracking.tracking.models.sensor import SENSOR_MODELS

IMAGE_WIDTH = 3.0  # m that an image is taken to span, so that people move in it at their own pace
HEIGHT_SPAN = 2.0  # m over which mouths and false measurements lie, without bounds
RANGE_RATE_SPAN = 4.0  # m/s over which the range rates of false measurements lie
ELEVATION_SPAN = np.pi / 2  # rad; false directions keep near the level, as everything in a room
LEAST_SPAN = 0.1  # rad or m, so that flat bounds and narrow views have a volume
LEAST_CLUTTER = 1e-3  # false measurements in a scan: no detector is perfect
IDENTITIES = {size: np.eye(size) for size in range(5)}
LEAST_VARIANCE = 1e-8  # keeps covariances well conditioned


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """A sensor's ``pose`` and ``velocity`` (3,) in the rig's frame."""

    pose: Pose = field(default_factory=Pose)
    velocity: Array = field(default_factory=lambda: np.zeros(3))


@dataclass(frozen=True)
class SensorColumns:
    """A sensor's place in a filter: its columns of ``seen``, ``visibility`` and the state.

    Its ``biases`` in the state are those of the coordinates ``biased_axes``; both may be empty.
    """

    index: int
    chain: int
    biases: slice
    biased_axes: slice
    modality: Modality


class MeasurementModel:
    """``m`` measurements of ``d`` values: three of ``system``, then perhaps a range rate.

    Attributes:
        values: (m, d), with 0 in what was not measured.
        measured: (m, d) of bool.
        used: the columns from the first to the last that is measured at all.
        ragged: whether a measurement lacks one of those.
        noise: (m, d, d), the identity in what was not measured.
        density: (m,), of a measurement spread evenly over the sensor's view.
        odds: (m,), by which its confidence and its place favour a person over a false alarm.
        lag: seconds from the middle of the scan to its stamp.
    """

    def __init__(
        self, scan: Scan, viewpoint: Viewpoint, columns: SensorColumns, bounds: Bounds | None
    ) -> None:
        self.scan, self.viewpoint, self.columns = scan, viewpoint, columns
        self.sensor = SENSOR_MODELS[scan.modality]
        self.lag = scan.duration / 2
        self.clutter_rate = max(scan.clutter_rate, LEAST_CLUTTER)
        self.system: CoordinateSystem
        values, noise = np.array(scan.values, dtype=float), np.array(scan.covariances, dtype=float)
        if scan.kind == Kind.DIRECTION:
            self.system = Polar(viewpoint.pose, _fold(values, noise, scan.axis))
            spans = _directions(values, noise, scan)
        elif scan.kind == Kind.CONE:
            assert scan.axis is not None
            self.system = Polar(viewpoint.pose @ _pole_along(*scan.axis.tolist()))
            spans = _cones(values, noise)
        elif scan.kind == Kind.POSITION:
            self.system = Cartesian(viewpoint.pose)
            spans = _position_spans(scan, bounds)
        else:
            self.system = Cartesian(Pose())
            spans = _pixels(values, noise, scan)
        self._set_measurements(values, noise, spans)
        self._bias_scales = biases.scales(scan)[None, columns.biased_axes]
        self.odds = person_odds(scan, self.system, self.values, bounds)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def clutter(self) -> Array:
        """(m,) the intensity of false measurements, ``kappa``."""
        return self.density * self.clutter_rate / self.odds

    def seen_at(self, states: Array) -> Array:
        """Where states (n, size) at the stamp were in the middle of the scan."""
        return states[:, :3] - self.lag * states[:, VELOCITY] if self.lag else states[:, :3]

    def expected(self, states: Array, axes: Array) -> Array:
        """What states (n, size) would measure but for their biases, (n, d)."""
        points = self.seen_at(states)
        coordinates = self.system.coordinates(points, axes)
        if self.values.shape[1] == 3:
            return coordinates
        receding = self.sight_lines(points) * (states[:, VELOCITY] - self.viewpoint.velocity)
        return np.column_stack([coordinates, receding.sum(axis=1)])

    def sight_lines(self, points: Array) -> Array:
        """Unit vectors (n, 3) from the sensor to the points."""
        offsets = points - self.system.origin
        return offsets / np.sqrt((offsets**2).sum(axis=1, keepdims=True) + 1e-12)

    def biased(self, expected: Array, states: Array) -> Array:
        """``expected`` with the biases of ``states`` added."""
        expected = expected.copy()
        expected[:, self.columns.biased_axes] += (
            self.bias_gains(expected) * states[:, self.columns.biases]
        )
        return expected

    def bias_gains(self, coordinates: Array) -> Array:
        """How far a unit of each bias moves its one of the ``coordinates``, as (n or 1, b)."""
        if self.columns.biased_axes.stop == 3:  # that of the inverse range is a share of it
            return self._bias_scales * coordinates[:, 2:3]
        return self._bias_scales

    def _set_measurements(self, values: Array, noise: Array, spans: Array) -> None:
        rates = self.scan.range_rates
        if rates is not None and self.scan.kind != Kind.PIXEL:
            values = np.concatenate([values, rates[:, :1]], axis=1)
            spans = np.concatenate([spans, np.full((*spans.shape[:-1], 1), RANGE_RATE_SPAN)], -1)
            placed, noise = noise, np.zeros((len(values), 4, 4))
            noise[:, :3, :3], noise[:, 3, 3] = placed, rates[:, 1]
        unknown = np.isnan(values)
        self.measured, self.used, self.ragged, unknown_noise, padding = _pattern(
            unknown.tobytes(), values.shape[1]
        )
        values[unknown], noise[unknown_noise] = 0.0, 0.0
        self.values, self.noise = values, noise + padding
        self.density = 1 / np.multiply.reduce(spans**self.measured, axis=1)


@lru_cache
def _pattern(unknown: bytes, size: int) -> tuple[Array, slice, bool, Array, Array]:
    """What follows from which values are NaN, since a sensor repeats a few such patterns.

    Returns ``measured``, ``used`` and ``ragged``, a mask of the noise that means nothing, and what
    to add to the noise once that is 0.
    """
    measured = ~np.frombuffer(unknown, bool).reshape(-1, size)
    columns = np.flatnonzero(measured.any(axis=0)).tolist() or [0]
    used = slice(columns[0], columns[-1] + 1)
    both = measured[:, :, None] & measured[:, None]
    padding = np.where(both, LEAST_VARIANCE, 1.0) * IDENTITIES[size]
    measured.flags.writeable = False
    return measured, used, not measured[:, used].all(), ~both, padding


def pixels_per_metre(scan: Scan) -> float:
    """The scale between a PIXEL scan and the states that follow it."""
    left, right = scan.field_of_view.azimuth
    return min(max(right - left, 1.0), MAX_IMAGE_SIDE) / IMAGE_WIDTH


def _span(limits: tuple[float, float], most: float = FARTHEST) -> float:
    return min(max(limits[1] - limits[0], LEAST_SPAN), most)


def _fold(values: Array, noise: Array, normal: Array | None) -> Array | None:
    """Mirror a flat array's directions to one side; return the normal that points there."""
    if normal is None or not len(values):
        return normal
    if normal[2] == 1 and not any(elevation < 0 for elevation in values[:, 1].tolist()):
        return normal  # the usual case, at a glance
    directions = unit_vectors(values[:, 0], np.where(np.isnan(values[:, 1]), 0, values[:, 1]))
    heights = directions @ normal
    if heights.sum() < 0:
        normal, heights = -normal, -heights
    if (behind := heights < -1e-9).any():
        mirrored = spherical(directions - 2 * heights[:, None] * normal)[:, :2]
        values[:, :2] = np.where(
            behind[:, None] & ~np.isnan(values[:, :2]), mirrored, values[:, :2]
        )
        noise[behind, 0, 1] *= -1
        noise[behind, 1, 0] *= -1
    return normal


def _directions(values: Array, noise: Array, scan: Scan) -> Array:
    """Turn range into inverse range, in place; return the spans, (3,) or (m, 3), of the view."""
    view = scan.field_of_view
    spans = np.array(
        [_span(view.azimuth), _span(view.elevation, ELEVATION_SPAN), _span(view.range)]
    )
    if all(map(math.isnan, values[:, 2].tolist())):
        return spans
    values[:, 2] = 1 / np.minimum(np.maximum(values[:, 2], NEAREST), FARTHEST)
    slopes = np.ones_like(values)
    slopes[:, 2] = -(values[:, 2] ** 2)
    noise *= slopes[:, None] * slopes[:, :, None]
    return spans * np.abs(slopes)


@lru_cache
def _pole_along(*axis: float) -> Pose:
    """Axes whose z is a line array's, and whose x is as near the sensor's own as it can be."""
    ahead = np.eye(3)[0 if abs(axis[0]) < 0.9 else 1]
    ahead -= np.multiply(axis, ahead.dot(axis))
    ahead /= np.linalg.norm(ahead)
    return Pose(np.array([ahead, np.cross(axis, ahead), axis]).T)


def _cones(values: Array, noise: Array) -> Array:
    """Turn the angle from the pole into elevation, in place; return the spans of the view."""
    values[:, 1], noise[:, 1, 1] = np.pi / 2 - values[:, 0], noise[:, 0, 0]
    values[:, ::2] = np.nan
    return np.full(3, np.pi)


def _position_spans(scan: Scan, bounds: Bounds | None) -> Array:
    view = scan.field_of_view
    area = _span(view.azimuth) * _span(view.range) * (view.range[0] + _span(view.range) / 2)
    height = HEIGHT_SPAN
    if bounds is not None:
        length, width, height = np.maximum(bounds.max - bounds.min, LEAST_SPAN)
        area = min(area, length * width)
    return np.array([math.sqrt(area), math.sqrt(area), min(height, HEIGHT_SPAN)])


def _pixels(values: Array, noise: Array, scan: Scan) -> Array:
    """Scale pixels to states, in place; return the spans of the image."""
    scale = pixels_per_metre(scan)
    values /= scale
    values[:, 2] = np.nan
    noise /= scale**2
    return np.array([IMAGE_WIDTH, _span(scan.field_of_view.elevation, MAX_IMAGE_SIDE) / scale, 1.0])
