"""Points out of the messages that radars send."""

from typing import Any

import numpy as np

from av_tracking.model import limits
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array, unit_vectors

CLOUD = "sensor_msgs/msg/PointCloud2"
RETURNS = "radar_msgs/msg/RadarScan"
TYPES = (CLOUD, RETURNS)

_DOPPLER_FIELDS = ("doppler", "velocity", "v_doppler_mps", "radial_speed", "range_rate")
_INTENSITY_FIELDS = ("intensity", "snr_db", "snr", "power", "rcs")
_DATA_TYPES = dict(enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"], start=1))

Points = tuple[Array, Array | None, Array | None]  # positions (n, 3), Doppler (n,), intensity (n,)


def decode_cloud(message: Any) -> Points:
    """sensor_msgs/PointCloud2, whichever of the known names its fields have."""
    height, width, step = message.height, message.width, message.point_step
    _check_count(height * width)
    if not height * width:
        return np.empty((0, 3)), None, None
    fields = {field.name.lower(): field for field in message.fields}
    if not {"x", "y", "z"} <= fields.keys():
        raise InputError(f"the cloud needs the fields x, y and z, but has {sorted(fields)}")
    data = np.frombuffer(message.data, np.uint8)
    row_step = max(message.row_step, width * step)  # some drivers leave row_step at 0
    order = ">" if message.is_bigendian else "<"

    def column(name: str) -> Array:
        field = fields[name]
        try:
            kind = order + _DATA_TYPES[field.datatype]
            values: Array = np.ndarray((height, width), kind, data, field.offset, (row_step, step))
        except (KeyError, TypeError, ValueError):
            raise InputError(
                "clouds arrive truncated, or their fields do not fit them; check the driver"
            ) from None
        with np.errstate(invalid="ignore"):
            return values.astype(float).ravel()

    def first_of(names: tuple[str, ...]) -> Array | None:
        return next((column(name) for name in names if name in fields), None)

    positions = np.column_stack([column(name) for name in "xyz"])
    return positions, first_of(_DOPPLER_FIELDS), first_of(_INTENSITY_FIELDS)


def decode_returns(message: Any) -> Points:
    """radar_msgs/RadarScan."""
    _check_count(len(message.returns))
    rows = [
        (r.range, r.azimuth, r.elevation, r.doppler_velocity, r.amplitude) for r in message.returns
    ]
    distance, azimuth, elevation, doppler, amplitude = np.reshape(rows, (-1, 5)).T
    with np.errstate(invalid="ignore"):
        return distance[:, None] * unit_vectors(azimuth, elevation), doppler, amplitude


def _check_count(count: int) -> None:
    if count > limits.MAX_POINTS:
        raise InputError(f"a cloud has more than the limit of {limits.MAX_POINTS} points; thin it")
