"""Any rig, restated as the rig that reads the simulated recording."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from av_tracking.messages.topics import data_topic, ros_name
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Pose
from av_tracking.model.readings import Calibration
from av_tracking.model.rig import Camera, Rig, Sensor
from av_tracking.vision.camera import CameraModel

ROOM_FRAME = "odom"
ROBOT_FRAME = "base_link"
WEBCAM_SIZE = (640, 480)  # with WEBCAM_ANGLE, the camera assumed where a rig has no calibration
WEBCAM_ANGLE = np.radians(70)

_CLOCK_KEYS = ("time_offset", "receive_time")  # simulated clocks are exact
_POSE_KEYS = ("xyz", "rpy", "projection")


def mounts(rig: Rig) -> dict[str, Pose]:
    """Each sensor's pose on the robot. One that is left to TF sits at the origin."""
    return {name: sensor.pose or Pose() for name, sensor in rig.sensors.items()}


def restate(content: Mapping[str, Any], rig: Rig, folder: Path, moves: bool) -> dict[str, Any]:
    """The YAML ``content`` of ``rig`` from ``folder``, made to stand alone.

    On a robot that moves, poses go to TF, and ``bounds``, which would have to move too, go away.
    So do an array's measured ``responses``, which are not rendered.
    """
    blocks = {
        sensor.name: _restate_sensor(block, sensor, folder, moves)
        for sensor, block in zip(rig.sensors.values(), content["sensors"].values(), strict=True)
    }
    if len({ros_name(name).lower() for name in blocks}) < len(blocks):
        raise InputError(
            f"sensors {', '.join(blocks)} must differ in letters or digits; rename one"
        )
    topics = {data_topic(sensor).lstrip("/") for sensor in rig.sensors.values()}
    if len(topics) < len(blocks):  # arrays that share a sound card get a stream each
        blocks = {name: _without(block, "topic") for name, block in blocks.items()}
    if not moves:
        return {**content, "sensors": blocks}
    return _without(content, "bounds") | {"frame": ROOM_FRAME, "sensors": blocks}


def _restate_sensor(
    block: Mapping[str, Any], sensor: Sensor, folder: Path, moves: bool
) -> dict[str, Any]:
    restated = _without(block, "responses", *_CLOCK_KEYS, *(_POSE_KEYS if moves else ()))
    restated["frame_id"] = f"{ros_name(sensor.name)}_frame"
    if sensor.pose is None and not moves:
        restated["xyz"] = [0.0, 0.0, 0.0]
    if not isinstance(sensor, Camera):
        return restated
    calibration = sensor.calibration
    if calibration is None or not calibration.matrix.any():
        size = calibration.size if calibration else WEBCAM_SIZE
        calibration = CameraModel.from_field_of_view(size, WEBCAM_ANGLE).calibration
        return _without(restated, "calibration") | _pinhole(calibration)
    if "calibration" in block:
        return restated | {"calibration": str((folder / block["calibration"]).resolve())}
    return restated if "projection" in restated else restated | _pinhole(calibration)


def _pinhole(calibration: Calibration) -> dict[str, Any]:
    (fx, _, cx), (_, fy, cy), _ = calibration.matrix.tolist()
    return {"size": list(calibration.size), "intrinsics": {"fx": fx, "fy": fy, "cx": cx, "cy": cy}}


def _without(content: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in content.items() if key not in keys and value is not None}
