"""How to start each sensor's driver so that it publishes what the rig says. This needs no ROS."""

import posixpath
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from av_tracking.messages import topics
from av_tracking.model.errors import InputError, unknown
from av_tracking.model.rig import Camera, MicrophoneArray, Radar, Sensor
from av_tracking.model.settings import Declaration
from av_tracking.nodes.core.settings import AudioCaptureSettings

# The types that each driver declares, which ROS 2 aborts on if a value is of another.
_USB_CAM_TYPES = {
    float: "framerate",
    int: "image_width image_height brightness contrast saturation sharpness gain white_balance "
    "exposure focus",
    bool: "auto_white_balance autoexposure autofocus",
    str: "camera_name camera_info_url frame_id io_method pixel_format av_device_format "
    "video_device",
}
_V4L2_TYPES = {
    float: "publish_rate",
    int: "timestamp_offset",
    list: "image_size time_per_frame",
    str: "video_device pixel_format output_encoding camera_info_url camera_frame_id",
}
_REALSENSE_TYPES = {
    float: "wait_for_device_timeout reconnect_timeout tf_publish_rate diagnostics_period",
    str: "serial_no usb_port_id device_type camera_name",
}
_TI_TYPES = {
    int: "max_allowed_azimuth_angle_deg max_allowed_elevation_angle_deg",
    str: "command_port command_rate data_port data_rate device_name frame_id mmwavecli_name",
}
_TI_DEFAULTS = {
    "command_port": "/dev/ttyUSB0",
    "command_rate": 115200,
    "data_port": "/dev/ttyUSB1",
    "data_rate": 921600,
    "device_name": 6843,
    "max_allowed_azimuth_angle_deg": 90,
    "max_allowed_elevation_angle_deg": 90,
    "mmwavecli_name": "/mmWaveCLI",
    "mmwavecli_cfg": "6843ISK_Standard.cfg",
}
_TI_EXECUTABLES = (
    *("ConfigParameterServer", "mmWaveCommSrv", "mmWaveQuickConfig"),
    *("ParameterParser", "DataHandlerClass"),
)
_PARAMETER_SERVICES = (
    *("describe_parameters", "get_parameter_types", "get_parameters"),
    *("list_parameters", "set_parameters", "set_parameters_atomically"),
)


@dataclass(frozen=True)
class Process:
    """One node of someone else's package. It runs in a namespace named after its sensor."""

    executable: str
    parameters: dict[str, Any]
    remappings: dict[str, str]
    respawns: bool = True


@dataclass(frozen=True)
class _Wiring:
    """A sensor's absolute topics, the rig's parameters for its driver, and that one's files."""

    sensor: Sensor
    data: str
    info: str
    parameters: dict[str, Any]
    share: Path

    @property
    def size(self) -> tuple[int, int] | None:
        calibration = self.sensor.calibration if isinstance(self.sensor, Camera) else None
        return calibration.size if calibration else None

    @property
    def optical_frame(self) -> str:
        return self.sensor.frame_id or f"{topics.ros_name(self.sensor.name)}_optical_frame"

    def typed(self, defaults: dict[str, Any], types: dict[type, str]) -> dict[str, Any]:
        """The rig's parameters over ``defaults``; those that ``types`` names get that type."""
        parameters = defaults | self.parameters
        for kind, names in types.items():
            for name in parameters.keys() & names.split():
                try:
                    parameters[name] = _converted(name, parameters[name], kind)
                except InputError as error:
                    problem = str(error).removeprefix("setting ")
                    raise InputError(f"{self.sensor}: driver parameter {problem}") from None
        return parameters

    def images(self, prefix: str = "") -> dict[str, str]:
        raw = self.data.removesuffix("/compressed")
        return {
            f"{prefix}image_raw": raw,
            f"{prefix}image_raw/compressed": f"{raw}/compressed",
            f"{prefix}camera_info": self.info,
        }


def _converted(name: str, value: Any, kind: type) -> Any:
    """Convert a value to its declared type. ``list`` stands for a list of whole numbers."""
    if kind is list:
        numbers: Any = Declaration((), "").parse(name, value)
        return [_converted(name, number, int) for number in numbers]
    return str(value) if kind is str else Declaration(kind(), "").parse(name, value)


def _usb_cam(wiring: _Wiring) -> list[Process]:
    """Start usb_cam with a ``brightness`` of -1, which leaves the camera's own.

    The driver's default of 50 darkens a camera whose scale goes to 255.
    """
    parameters: dict[str, Any] = {"frame_id": wiring.optical_frame, "brightness": -1}
    if wiring.size:
        parameters["image_width"], parameters["image_height"] = wiring.size
    return [Process("usb_cam_node_exe", wiring.typed(parameters, _USB_CAM_TYPES), wiring.images())]


def _v4l2_camera(wiring: _Wiring) -> list[Process]:
    parameters: dict[str, Any] = {"camera_frame_id": wiring.optical_frame}
    if wiring.size:
        parameters["image_size"] = list(wiring.size)
    return [Process("v4l2_camera_node", wiring.typed(parameters, _V4L2_TYPES), wiring.images())]


def _realsense(wiring: _Wiring) -> list[Process]:
    """Started alone, the node turns on every stream that the camera has."""
    unused = ("depth", "infra", "infra1", "infra2", "gyro", "accel")
    parameters: dict[str, Any] = {f"enable_{stream}": False for stream in unused}
    parameters["camera_name"] = topics.ros_name(wiring.sensor.name)
    if wiring.size:
        parameters["rgb_camera.color_profile"] = "{}x{}x30".format(*wiring.size)
    images = wiring.images("~/color/")
    return [Process("realsense2_camera_node", wiring.typed(parameters, _REALSENSE_TYPES), images)]


def _ti_mmwave(wiring: _Wiring) -> list[Process]:
    """TI's launch files fix the ports, so its five nodes are started directly.

    Their names are absolute; made relative, two radars fit. Some end once they have set the radar
    up, so none is respawned.
    """
    frame = wiring.sensor.frame_id or topics.ros_name(wiring.sensor.name)
    parameters = wiring.typed(_TI_DEFAULTS | {"frame_id": frame}, _TI_TYPES)
    parameters["mmwavecli_cfg"] = str(wiring.share / "cfg" / str(parameters["mmwavecli_cfg"]))
    shared = [f"ConfigParameterServer/{service}" for service in _PARAMETER_SERVICES]
    remappings = {f"/{name}": name for name in [*shared, "ti_mmwave_rospkg_msgs/mmwave_cli"]}
    remappings["/ti_mmwave/radar_scan_pcl"] = wiring.data
    return [Process(name, parameters, remappings, respawns=False) for name in _TI_EXECUTABLES]


# By the name in the rig: the kind of sensor, the package, and how to start it.
_DRIVERS: dict[str, tuple[type[Sensor], str, Callable[[_Wiring], list[Process]]]] = {
    AudioCaptureSettings.section: (MicrophoneArray, "av_tracking", lambda _: []),
    "usb_cam": (Camera, "usb_cam", _usb_cam),
    "v4l2_camera": (Camera, "v4l2_camera", _v4l2_camera),
    "realsense": (Camera, "realsense2_camera", _realsense),
    "ti_mmwave": (Radar, "ti_mmwave_rospkg", _ti_mmwave),
}


def package(sensor: Sensor) -> str:
    """The ROS package of the sensor's driver."""
    assert sensor.driver is not None
    suitable = [name for name, (kind, *_) in _DRIVERS.items() if isinstance(sensor, kind)]
    if sensor.driver.name not in suitable:
        raise InputError(f"{sensor}: {unknown('driver', sensor.driver.name, suitable)}")
    return _DRIVERS[sensor.driver.name][1]


def processes(sensor: Sensor, namespace: str, share: Path) -> list[Process]:
    """``share`` is the package's share folder. Our own driver is in ``plans.captures`` instead."""
    assert sensor.driver is not None
    data, info = (
        posixpath.join("/", namespace, topic)
        for topic in (topics.data_topic(sensor), topics.info_topic(sensor))
    )
    start = _DRIVERS[sensor.driver.name][2]
    return start(_Wiring(sensor, data, info, dict(sensor.driver.parameters), share))
