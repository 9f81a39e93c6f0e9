"""Scans come from anyone's detector, so nothing in them is taken on trust."""

import math
from dataclasses import replace
from itertools import combinations

from av_tracking.model.health import Health
from av_tracking.model.limits import MAX_MEASUREMENTS
from av_tracking.model.scans import Kind, Scan
from av_tracking.tracking.models.sensor import SENSOR_MODELS

LARGEST = 1e6  # m, rad, pixels or their squares; beyond it a number is no measurement
LATEST = 1e11  # s; beyond it a stamp is no time
LONGEST = 10.0  # s that a scan can last
ASYMMETRY = 1e-3  # in a correlation, as rounding may leave
NEEDED = {Kind.DIRECTION: 1, Kind.CONE: 1, Kind.POSITION: 2, Kind.PIXEL: 2}  # leading values
USED = {Kind.DIRECTION: 3, Kind.CONE: 1, Kind.POSITION: 3, Kind.PIXEL: 2}


def validated(scan: Scan, health: Health) -> Scan | None:
    """The scan without its unusable measurements, or None if it is unusable itself."""
    if fault := _fault(scan):
        health.warn(f"sensor {scan.sensor!r}: scans are dropped because {fault}")
        health.drop("malformed scans")
        return None
    if scan.axis is not None and abs((length := math.hypot(*scan.axis.tolist())) - 1) > 1e-9:
        scan = replace(scan, axis=scan.axis / length)
    if not len(scan) or all(usable := _usable(scan)):
        return scan
    health.warn(
        f"sensor {scan.sensor!r}: measurements are dropped; each needs finite values "
        "and a positive definite covariance"
    )
    health.drop("malformed measurements", usable.count(False))
    names = ("values", "covariances", "confidences", "range_rates")
    columns = {name: getattr(scan, name) for name in names}
    return replace(scan, **{name: c[usable] for name, c in columns.items() if c is not None})


def _fault(scan: Scan) -> str:
    count = len(scan.values) if scan.values.ndim else -1
    shapes = (
        (scan.values, (count, 3)),
        (scan.covariances, (count, 3, 3)),
        (scan.confidences, (count,)),
        (scan.range_rates, (count, 2)),
        (scan.axis, (3,)),
    )
    view, pose = scan.field_of_view, scan.mount.pose
    limits = view.azimuth, view.elevation, view.range
    if scan.kind not in NEEDED or scan.modality not in SENSOR_MODELS:
        return "their kind or modality is unknown; use the constants of MeasurementArray"
    if any(array is not None and array.shape != shape for array, shape in shapes):
        return "their arrays differ in shape; give 3 values and a 3 x 3 covariance for each"
    if count > MAX_MEASUREMENTS:
        return f"they have more than {MAX_MEASUREMENTS} measurements; send one for each person"
    if not (abs(scan.time) < LATEST and 0 <= scan.duration <= LONGEST):
        return f"their stamp is no time, or their duration is not 0 to {LONGEST:g} s"
    if not (0 < scan.detection_probability <= 1 and 0 <= scan.clutter_rate < LARGEST):
        return "detection_probability must be above 0 and at most 1, and clutter_rate at least 0"
    if not all(-LARGEST < low < high for low, high in limits) or not view.range[0] >= 0:
        return "their field of view is empty; give the least and then the greatest of each limit"
    if not math.hypot(*pose.rotation.ravel().tolist(), *pose.translation.tolist()) < 100 * LARGEST:
        return "the sensor's pose is not finite"
    if (scan.axis is None and scan.kind == Kind.CONE) or (
        scan.axis is not None and not 0 < math.hypot(*scan.axis.tolist()) < LARGEST
    ):
        return "their axis is no direction; give a unit vector"
    return ""


def _usable(scan: Scan) -> list[bool]:
    """Which measurements can be used."""
    needed, used = NEEDED[scan.kind], USED[scan.kind]
    usable = [
        not any(map(math.isnan, values[:needed])) and _is_gaussian(values[:used], covariance)
        for values, covariance in zip(scan.values.tolist(), scan.covariances.tolist(), strict=True)
    ]
    if scan.confidences is not None:
        usable = [
            ok and math.isfinite(c) for ok, c in zip(usable, scan.confidences.tolist(), strict=True)
        ]
    if scan.range_rates is not None:
        rates = zip(usable, scan.range_rates.tolist(), strict=True)
        usable = [ok and _is_gaussian([rate], [[variance]]) for ok, (rate, variance) in rates]
    return usable


def _is_gaussian(values: list[float], covariance: list[list[float]]) -> bool:
    """Whether the values that are not NaN are finite, with a positive definite covariance."""
    measured = [index for index, value in enumerate(values) if not math.isnan(value)]
    if not all(abs(values[i]) < LARGEST and 0 < covariance[i][i] < LARGEST for i in measured):
        return False
    correlations = []
    for row, column in combinations(measured, 2):
        scale = math.sqrt(covariance[row][row]) * math.sqrt(covariance[column][column])
        correlation, mirrored = covariance[row][column] / scale, covariance[column][row] / scale
        if not (abs(correlation) < 1 and abs(correlation - mirrored) < ASYMMETRY):
            return False
        correlations.append(correlation)
    return len(measured) < 3 or sum(c * c for c in correlations) < 1 + 2 * math.prod(correlations)
