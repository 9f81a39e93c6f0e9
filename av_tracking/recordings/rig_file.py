"""Rig files, checked and turned into a :class:`Rig`."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import rq

from av_tracking.model import limits
from av_tracking.model.errors import InputError, unknown
from av_tracking.model.geometry import BODY_IN_OPTICAL, Array, Bounds, Pose
from av_tracking.model.readings import Calibration
from av_tracking.model.rig import (
    AMBISONIC_PATTERNS,
    RADAR_AXES,
    AudioSensor,
    Camera,
    Driver,
    Loudspeaker,
    MicrophoneArray,
    Radar,
    Rig,
    Sensor,
)
from av_tracking.recordings.fields import Fields
from av_tracking.recordings.text import read_yaml, require_file

_COMMON_KEYS = "type xyz rpy topic frame_id time_offset receive_time trust_stamps driver settings"
_STREAM_KEYS = "sample_rate sample_format channel_count"
_ARRAY_KEYS = "microphones preset ambisonics channels playback_channels head responses"
_CAMERA_KEYS = "size intrinsics distortion calibration projection info_topic"
_DISTORTION_LENGTHS = {"plumb_bob": (4, 5), "rational_polynomial": (8,), "equidistant": (4,)}
_HEAD_RADII = (0.02, 0.3)  # m
_OFF_HEAD = 0.5  # of the radius, by which a microphone may be off a head, since none is a ball
_SHORTEST_FOCUS = 20  # pixels; a focal length below it is in millimetres, or a share of the image


def load_rig(path: str | Path) -> Rig:
    path = Path(path)
    return parse_rig(read_yaml(path), str(path), path.parent)


def parse_rig(content: Mapping[str, Any], where: str = "rig", folder: Path = Path()) -> Rig:
    """The rig that YAML ``content`` describes; files that it names are relative to ``folder``."""
    fields = Fields(content, where, ["frame", "bounds", "sensors", "settings"])
    blocks = fields.child("sensors").content
    if not 1 <= len(blocks) <= limits.MAX_SENSORS:
        raise fields.error(f"it has {len(blocks)} sensors; list 1 to {limits.MAX_SENSORS}")
    frame = fields.get("frame", "").strip("/")
    if not frame:
        raise fields.error("'frame' is missing; name the frame to report in, e.g. frame: base_link")
    sensors = {
        name: _sensor(name, block, f"{where}: sensor {name!r}", folder)
        for name, block in blocks.items()
    }
    return Rig(frame, sensors, _bounds(fields), _dotted(fields.child("settings").content))


@cache
def presets() -> dict[str, dict[str, Any]]:
    """The known microphone arrays, as ``presets.yaml`` has them."""
    return read_yaml(Path(__file__).with_name("presets.yaml"))


def _dotted(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings by dotted name, whether the file nests them or not."""
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        nested = isinstance(value, Mapping)
        flat |= (
            {f"{name}.{key}": inner for key, inner in value.items()} if nested else {name: value}
        )
    return flat


def _bounds(rig: Fields) -> Bounds | None:
    if "bounds" not in rig:
        return None
    fields = rig.child("bounds", ["min", "max"])
    bounds = Bounds(fields.numbers("min", 3), fields.numbers("max", 3))
    if (bounds.min >= bounds.max).any():
        raise fields.error("min must be below max in x, y and z")
    return bounds


def _sensor(name: str, block: object, where: str, folder: Path) -> Sensor:
    kinds: dict[str, tuple[type[Sensor], str, Callable[[Fields], dict[str, Any]]]] = {
        MicrophoneArray.type: (
            MicrophoneArray,
            f"{_ARRAY_KEYS} {_STREAM_KEYS}",
            partial(_array, folder=folder),
        ),
        Loudspeaker.type: (Loudspeaker, _STREAM_KEYS, _stream),
        Camera.type: (Camera, _CAMERA_KEYS, partial(_camera, folder=folder)),
        Radar.type: (Radar, "forward", _radar),
    }
    kind = str(Fields(block, where)["type"])
    if kind not in kinds:
        raise InputError(f"{where}: {unknown('type', kind, kinds)}")
    sensor_class, keys, parse = kinds[kind]
    fields = Fields(block, where, f"{_COMMON_KEYS} {keys}".split())
    common: dict[str, Any] = {
        "name": name,
        "pose": _pose(fields),
        **_topics(fields, issubclass(sensor_class, AudioSensor)),
        "frame_id": fields.get("frame_id", "").strip("/"),
        "time_offset": fields.get("time_offset", 0.0),
        "receive_time": fields.get("receive_time", False),
        "trust_stamps": fields.get("trust_stamps", False),
        "driver": _driver(fields),
        "settings": _dotted(fields.child("settings").content),
    }
    return sensor_class(**(common | parse(fields)))


def _topics(fields: Fields, audio: bool) -> dict[str, Any]:
    names = fields.content.get("topic")
    if not (audio and isinstance(names, list)):
        return {"topic": fields.get("topic", "")}
    different = {name for name in names if name and isinstance(name, str)}
    if not 0 < len(different) == len(names) <= limits.MAX_CHANNELS:
        raise fields.error(f"topic must list a different name for each channel, not {names!r:.60}")
    if "driver" in fields:
        raise fields.error("a driver publishes all channels on one topic; name only one")
    return {"topic": names[0], "channel_topics": tuple(names)}


def _pose(fields: Fields) -> Pose | None:
    if "xyz" not in fields and "rpy" not in fields:
        return None
    rpy = fields.numbers("rpy", 3, default=[0, 0, 0])
    if np.abs(rpy).max() > 2 * np.pi + 0.01:
        radians = np.radians(rpy).round(4).tolist()
        raise fields.error(f"rpy {rpy.tolist()} looks like degrees; in radians it is {radians}")
    return Pose.from_rpy(fields.numbers("xyz", 3, default=[0, 0, 0]), rpy)


def _driver(sensor: Fields) -> Driver | None:
    if "driver" not in sensor:
        return None
    if isinstance(sensor["driver"], str):
        return Driver(sensor["driver"])
    fields = sensor.child("driver", ["name", "parameters"])
    return Driver(str(fields["name"]), fields.child("parameters").content)


def _array(fields: Fields, folder: Path) -> dict[str, Any]:
    if sum(key in fields for key in ("microphones", "preset", "ambisonics")) != 1:
        raise fields.error("give exactly one of microphones, preset and ambisonics")
    if "preset" in fields:
        fields = _with_preset(fields)
    ambisonics = fields.get("ambisonics", "", choices=tuple(AMBISONIC_PATTERNS))
    microphones = np.zeros((4, 3)) if ambisonics else fields.numbers("microphones", -1, 3)
    if len(microphones) > limits.MAX_CHANNELS:
        raise fields.error(f"{len(microphones)} microphones; the limit is {limits.MAX_CHANNELS}")
    channels = _channels(fields, len(microphones))
    if ambisonics and ("head" in fields or "responses" in fields):
        raise fields.error("ambisonic channels have neither a head nor responses; remove that key")
    responses = folder / fields.get("responses", "") if "responses" in fields else None
    if responses:
        require_file(responses)
    return _stream(fields) | {
        "microphones": microphones,
        "ambisonics": ambisonics,
        "channels": channels,
        "playback_channels": _playback_channels(fields, channels or range(len(microphones))),
        "head_radius": _head_radius(fields, microphones),
        "responses": responses,
    }


def _playback_channels(fields: Fields, taken: Sequence[int]) -> tuple[int, ...]:
    if "playback_channels" not in fields or fields["playback_channels"] == []:
        return ()
    given = fields.numbers("playback_channels", -1)
    if not _are_channels(given) or np.isin(given, taken).any():
        raise fields.error(
            f"playback_channels must be different channel numbers, none of them a microphone's "
            f"{list(taken)}, not {fields['playback_channels']}"
        )
    return tuple(int(channel) for channel in given)


def _head_radius(fields: Fields, microphones: Array) -> float:
    if "head" not in fields:
        return 0.0
    head = fields.child("head", ["radius"])
    radius, distances = float(head.numbers("radius")), np.linalg.norm(microphones, axis=1)
    if not _HEAD_RADII[0] <= radius <= _HEAD_RADII[1]:
        raise head.error(f"radius {radius:g} must be {_HEAD_RADII[0]} to {_HEAD_RADII[1]} metres")
    if (np.abs(distances - radius) > _OFF_HEAD * radius).any():
        raise head.error(
            f"the microphones are {distances.min():.3f} to {distances.max():.3f} m from the "
            f"array's origin, so not on a head of radius {radius:g}; measure them from its centre"
        )
    return radius


def _stream(fields: Fields) -> dict[str, Any]:
    rates = (limits.MIN_SAMPLE_RATE, limits.MAX_SAMPLE_RATE)
    return {
        "sample_rate": fields.get("sample_rate", 0, range=rates) or None,
        "sample_format": fields.get("sample_format", "") or None,
        "channel_count": fields.get("channel_count", 0, range=(1, limits.MAX_CHANNELS)) or None,
    }


def _with_preset(fields: Fields) -> Fields:
    name = str(fields["preset"])
    if name not in presets():
        raise fields.error(str(unknown("preset", name, presets())))
    preset = presets()[name]
    microphones = [[mm / 1000 for mm in (*place, 0)[:3]] for place in preset["microphones"]]
    preset = preset | {"microphones": microphones}
    if "channels" in fields:  # the stream may be wired otherwise than the preset's
        taken = fields.numbers("channels", -1)
        free = [each for each in preset.get("playback_channels", []) if each not in taken]
        preset["playback_channels"] = free
    return Fields(preset | fields.content, fields.where)


def _channels(fields: Fields, count: int) -> tuple[int, ...] | None:
    if "channels" not in fields:
        return None
    given = fields.numbers("channels", -1)
    if len(given) != count or not _are_channels(given):
        raise fields.error(
            f"channels must be {count} different channel numbers from 0 to "
            f"{limits.MAX_CHANNELS - 1}, one for each microphone, not {fields['channels']}"
        )
    return tuple(int(channel) for channel in given)


def _are_channels(numbers: Array) -> bool:
    valid = (numbers == numbers.round()) & (numbers >= 0) & (numbers < limits.MAX_CHANNELS)
    return bool(valid.all()) and len(set(numbers)) == len(numbers)


def _radar(fields: Fields) -> dict[str, Any]:
    return {"forward": fields.get("forward", "x", choices=tuple(RADAR_AXES))}


def _camera(fields: Fields, folder: Path) -> dict[str, Any]:
    ways = [key for key in ("intrinsics", "calibration", "projection") if key in fields]
    if len(ways) > 1:
        raise fields.error(f"give only one of {' and '.join(ways)}")
    camera: dict[str, Any] = {"info_topic": fields.get("info_topic", "")}
    matrix = np.zeros((3, 3))
    if "calibration" in fields:
        return camera | {"calibration": _calibration_file(folder / fields.get("calibration", ""))}
    if "intrinsics" in fields:
        names = ("fx", "fy", "cx", "cy")
        fx, fy, cx, cy = (fields.child("intrinsics", names).numbers(name) for name in names)
        matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
        if min(float(fx), float(fy)) < _SHORTEST_FOCUS:
            raise fields.error(
                f"fx {fx:g} and fy {fy:g} must be in pixels, so {_SHORTEST_FOCUS} or more; "
                "without a calibration, omit intrinsics"
            )
    elif "projection" in fields:
        if "xyz" in fields or "rpy" in fields:
            raise fields.error("projection already holds the camera's pose; remove xyz and rpy")
        matrix, camera["pose"] = _decompose(fields)
    elif "size" not in fields and "distortion" not in fields:
        return camera
    distortion = fields.numbers("distortion", -1, default=[0] * 5)
    model = "rational_polynomial" if len(distortion) == 8 else "plumb_bob"
    size = fields.numbers("size", 2)
    return camera | {"calibration": _calibration(fields, size, matrix, distortion, model)}


def _calibration(
    fields: Fields, size: Array, matrix: Array, distortion: Array, model: str
) -> Calibration:
    if size.min() < 1 or size.max() > limits.MAX_IMAGE_SIDE:
        raise fields.error(
            f"size {size.tolist()} must be 1 to {limits.MAX_IMAGE_SIDE} pixels a side"
        )
    if len(distortion) not in _DISTORTION_LENGTHS[model]:
        wanted = _DISTORTION_LENGTHS[model][-1]
        raise fields.error(f"{model} distortion has {wanted} numbers, not {len(distortion)}")
    return Calibration((int(size[0]), int(size[1])), matrix, distortion, model)


def _calibration_file(path: Path) -> Calibration:
    fields = Fields(read_yaml(path), str(path))
    return _calibration(
        fields,
        np.array([fields.numbers("image_width"), fields.numbers("image_height")]),
        fields.child("camera_matrix").numbers("data", 9).reshape(3, 3),
        fields.child("distortion_coefficients").numbers("data", -1, default=[0] * 5),
        fields.get("distortion_model", "plumb_bob", choices=tuple(_DISTORTION_LENGTHS)),
    )


def _decompose(fields: Fields) -> tuple[Array, Pose]:
    """Intrinsics and pose from P = K [R | t], which is only given up to a factor."""
    projection = fields.numbers("projection", 3, 4)
    if np.linalg.matrix_rank(projection[:, :3]) < 3:
        raise fields.error("projection is singular, so it describes no camera")
    projection = projection * np.sign(np.linalg.det(projection[:, :3]))
    matrix, rotation = rq(projection[:, :3])
    signs = np.sign(np.diag(matrix))
    matrix, rotation = matrix * signs, signs[:, None] * rotation
    centre = -np.linalg.solve(projection[:, :3], projection[:, 3])
    return matrix / matrix[2, 2], Pose(rotation.T, centre) @ BODY_IN_OPTICAL
