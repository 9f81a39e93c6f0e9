"""Scans come from anyone's detector, so nothing in them is taken on trust."""

import math
from dataclasses import replace

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.model.health import Health
from av_tracking.model.limits import MAX_MEASUREMENTS
from av_tracking.model.scans import Kind, Modality, Scan

LARGEST = 1e6  # m, rad, pixels or their squares; beyond it a number is no measurement
LATEST = 1e11  # s; beyond it a stamp is no time
LONGEST = 10.0  # s that a look can last
NEEDED = {Kind.DIRECTION: 1, Kind.CONE: 1, Kind.POSITION: 2, Kind.PIXEL: 2}  # leading values
USED = {Kind.DIRECTION: 3, Kind.CONE: 1, Kind.POSITION: 3, Kind.PIXEL: 2}


def screened(scan: Scan, health: Health) -> Scan | None:
    """The scan without its unusable measurements, or None if it is unusable itself."""
    if fault := _fault(scan):
        health.warn(f"sensor {scan.sensor!r}: scans are dropped because {fault}")
        health.drop("malformed scans")
        return None
    if scan.axis is not None and abs((length := math.hypot(*scan.axis)) - 1) > 1e-9:
        scan = replace(scan, axis=scan.axis / length)
    if not len(scan) or (usable := _usable(scan)).all():
        return scan
    health.warn(
        f"sensor {scan.sensor!r}: measurements are dropped; each needs finite values "
        "and a positive definite covariance"
    )
    health.drop("malformed measurements", int((~usable).sum()))
    names = ("values", "covariances", "confidences", "range_rates")
    columns = {name: getattr(scan, name) for name in names}
    return replace(scan, **{name: c[usable] for name, c in columns.items() if c is not None})


def _fault(scan: Scan) -> str:
    count = len(scan.values) if np.ndim(scan.values) else -1
    shapes = (
        (scan.values, (count, 3)),
        (scan.covariances, (count, 3, 3)),
        (scan.confidences, (count,)),
        (scan.range_rates, (count, 2)),
        (scan.axis, (3,)),
    )
    view, pose = scan.field_of_view, scan.mount.pose
    limits = view.azimuth, view.elevation, view.range
    if scan.kind not in NEEDED or scan.modality not in tuple(Modality):
        return "their kind or modality is unknown; use the constants of MeasurementArray"
    if any(array is not None and np.shape(array) != shape for array, shape in shapes):
        return "their arrays differ in shape; give 3 values and a 3 x 3 covariance for each"
    if count > MAX_MEASUREMENTS:
        return f"they have more than {MAX_MEASUREMENTS} measurements; send one for each person"
    if not (abs(scan.time) < LATEST and 0 <= scan.duration <= LONGEST):
        return f"their stamp is no time, or their duration is not 0 to {LONGEST:g} s"
    if not (0 < scan.detection_probability <= 1 and 0 <= scan.clutter_rate < LARGEST):
        return "detection_probability must be above 0 and at most 1, and clutter_rate at least 0"
    if not all(-LARGEST < low < high for low, high in limits) or not view.range[0] >= 0:
        return "their field of view is empty; give the least and then the greatest of each limit"
    if not np.abs(pose.rotation).sum() + np.abs(pose.translation).sum() < 100 * LARGEST:
        return "the sensor's pose is not finite"
    if (scan.axis is None and scan.kind == Kind.CONE) or (
        scan.axis is not None and not 0 < math.hypot(*scan.axis) < LARGEST
    ):
        return "their axis is no direction; give a unit vector"
    return ""


def _usable(scan: Scan) -> Array:
    """Which measurements (n,) can be used."""
    used = USED[scan.kind]
    values = scan.values[:, :used]
    absent = np.isnan(values)
    usable = ~(absent[:, : NEEDED[scan.kind]].any(axis=1) | (np.abs(values) > LARGEST).any(axis=1))
    identity = np.eye(used)
    noise = np.where(
        absent[:, :, None] | absent[:, None], identity, scan.covariances[:, :used, :used]
    )
    usable &= (np.abs(noise) < LARGEST).all(axis=(1, 2))
    noise[~usable] = identity
    usable &= np.linalg.eigvalsh(noise + noise.swapaxes(1, 2))[:, 0] > 0
    if scan.confidences is not None:
        usable &= np.isfinite(scan.confidences)
    if scan.range_rates is not None:
        rates, variances = scan.range_rates.T
        usable &= np.isnan(rates) | (
            (np.abs(rates) < LARGEST) & (0 < variances) & (variances < LARGEST)
        )
    return np.asarray(usable)
