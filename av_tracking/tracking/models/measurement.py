"""A scan as the filters use it: placed in the rig's frame, with its measurement model."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from av_tracking.model.geometry import Array, Bounds, Pose, spherical, unit_vectors
from av_tracking.model.limits import MAX_IMAGE_SIDE
from av_tracking.model.scans import Kind, Modality, Scan
from av_tracking.tracking.models import biases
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
REACHES = np.geomspace(0.4, 40.0, 40)  # m along a direction, at which a mouth may be
REACH_SLACK = 0.1  # rad by which a direction may miss the bounds
IDENTITIES = {size: np.eye(size) for size in (3, 4)}
LEAST_VARIANCE = 1e-8  # keeps covariances well conditioned
CONFIDENCE_LIMITS = (0.02, 0.95)  # a detector's belief is worth odds of at most about 20 to 1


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
        noise: (m, d, d), the identity in what was not measured.
        density: (m,), of a measurement spread evenly over the sensor's view.
        odds: (m,), by which the detector's confidence favours a person over a false alarm.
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
            self.system = Polar(viewpoint.pose @ _pole_along(scan.axis))
            spans = _cones(values, noise)
        elif scan.kind == Kind.POSITION:
            self.system = Cartesian(viewpoint.pose)
            spans = _position_spans(scan, bounds)
        else:
            self.system = Cartesian(Pose())
            spans = _pixels(values, noise, scan)
        self._set_measurements(values, noise, spans)
        self._bias_scales = biases.scales(scan)
        self.odds = np.ones(len(scan))
        if scan.confidences is not None:
            belief = scan.confidences.clip(*CONFIDENCE_LIMITS)
            self.odds = belief / (1 - belief)
        if bounds is not None and scan.kind == Kind.DIRECTION:
            self.odds[~self._point_into(bounds)] = 1e-12

    def __len__(self) -> int:
        return len(self.values)

    @property
    def clutter(self) -> Array:
        """(m,) the intensity of false measurements, ``kappa``."""
        return self.density * self.clutter_rate / self.odds

    def with_clutter(self, intensity: Array) -> MeasurementModel:
        """The same scan, with ``intensity`` (m,) of false measurements on top of its own."""
        model = copy(self)
        model.odds = self.odds / (1 + intensity / self.clutter)
        return model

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
        """(n, b): how far a unit of each bias moves the bent ones of the ``coordinates`` (n, 3)."""
        gains = np.ones((len(coordinates), 3))
        gains[:, 2] = coordinates[:, 2]
        return (gains * self._bias_scales)[:, self.columns.biased_axes]

    def _point_into(self, bounds: Bounds) -> Array:
        """Which directions (m,) pass over the floor of the bounds. The rest are of outsiders."""
        assert isinstance(self.system, Polar)
        local = unit_vectors(self.values[:, 0], self.values[:, 1])
        level = np.array([local @ axes[:2].T for axes in self.system.sides])
        points = self.system.origin[:2] + np.multiply.outer(REACHES, level)
        slack = REACH_SLACK * REACHES[:, None, None, None]
        inside = (points > bounds.min[:2] - slack) & (points < bounds.max[:2] + slack)
        return inside.all(axis=3).any(axis=(0, 1))

    def _set_measurements(self, values: Array, noise: Array, spans: Array) -> None:
        rates = self.scan.range_rates
        if rates is not None and self.scan.kind != Kind.PIXEL:
            values = np.column_stack([values, rates[:, 0]])
            spans = np.concatenate([spans, np.full((*spans.shape[:-1], 1), RANGE_RATE_SPAN)], -1)
            placed, noise = noise, np.zeros((len(values), 4, 4))
            noise[:, :3, :3], noise[:, 3, 3] = placed, rates[:, 1]
        self.measured = measured = ~np.isnan(values)
        self.values = np.where(measured, values, 0.0)
        identity = IDENTITIES[values.shape[1]]
        both = measured[:, :, None] & measured[:, None]
        self.noise = np.where(both, noise + LEAST_VARIANCE * identity, identity)
        self.density = 1 / np.where(measured, spans, 1.0).prod(axis=1)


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
    if normal[2] == 1 and not (values[:, 1] < 0).any():  # the usual case, at a glance
        return normal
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
    """Turn range into inverse range, in place; return the spans (m, 3) of the view."""
    values[:, 2] = 1 / np.minimum(np.maximum(values[:, 2], NEAREST), FARTHEST)
    slope = -(values[:, 2] ** 2)
    noise[:, 2] *= slope[:, None]
    noise[:, :, 2] *= slope[:, None]
    view, spans = scan.field_of_view, np.empty_like(values)
    spans[:, :2] = _span(view.azimuth), _span(view.elevation, ELEVATION_SPAN)
    spans[:, 2] = -slope * _span(view.range)
    return spans


def _pole_along(axis: Array | None) -> Pose:
    """Axes whose z is a line array's, and whose x is as near the sensor's own as it can be."""
    assert axis is not None
    ahead = np.eye(3)[0 if abs(axis[0]) < 0.9 else 1]
    ahead = ahead - axis * (axis @ ahead)
    ahead /= math.sqrt(ahead @ ahead)
    (a, b, c), (x, y, z) = axis, ahead
    left = (b * z - c * y, c * x - a * z, a * y - b * x)
    return Pose(np.array([ahead, left, axis]).T)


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
