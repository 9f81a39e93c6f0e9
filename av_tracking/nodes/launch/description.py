"""What the launch files are made of."""

import posixpath
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.action import Action
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from av_tracking import graph
from av_tracking.graph import NodePlan
from av_tracking.messages import topics
from av_tracking.model.errors import InputError, unknown
from av_tracking.model.health import Health
from av_tracking.model.rig import Camera, Sensor
from av_tracking.model.settings import Declaration
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.settings import PlayerSettings, RecorderSettings
from av_tracking.nodes.launch import drivers, plans
from av_tracking.nodes.launch.transport import image_environment
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.rig_file import load_rig
from av_tracking.recordings.text import require_file

RESPAWN_DELAY = 1.0  # seconds
WRITING_TIME = "600"  # seconds that the recorder gets after Ctrl-C, before launch kills it

# Each argument's default, or None if it must be given, and its description.
_ARGUMENTS: dict[str, tuple[str | None, str]] = {
    "rig": (None, "The YAML file of the sensors, or the name of an example in config/"),
    "namespace": ("", "For all nodes and their relative topics"),
    "use_sim_time": ("false", "Take the time from /clock"),
    "params_file": ("", "A ROS parameter file for the nodes"),
    "set": ("", "Settings as NAME=VALUE words, e.g. 'tracker.filter=pmbm beamformer.linear=true'"),
    "transcribe": ("false", "Recognize the words of each utterance"),
    "nodes": ("", "Start only these executables or nodes, e.g. tracker,visualizer"),
    "log_level": ("info", "debug, info, warn, error or fatal"),
    "use_respawn": ("false", "Start a node again if it dies"),
    "rviz": ("false", "Show the markers in rviz"),
    "record": ("", "A folder for tracks.csv, WAVs, the report, and a large bag of the raw sensors"),
}


def describe(
    actions: Callable[["Launch"], Sequence[Action]], **arguments: tuple[str | None, str]
) -> LaunchDescription:
    """A launch file with the common arguments and its own."""
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in (_ARGUMENTS | arguments).items()
    ]
    start = OpaqueFunction(function=lambda context: list(actions(Launch(context))))
    return LaunchDescription([*declared, start])


class Launch:
    """The actions that a rig and the launch arguments call for."""

    def __init__(self, context: LaunchContext) -> None:
        self._arguments: dict[str, str] = dict(context.launch_configurations)
        self._rig_path = _find_rig(self._arguments["rig"])
        self._rig = load_rig(self._rig_path)
        self._namespace = self._arguments["namespace"].strip("/")
        self._files = [Path(name).expanduser() for name in [self._arguments["params_file"]] if name]
        for file in self._files:
            require_file(file)
        self._health = Health()
        if self._flag("transcribe"):
            self._arguments["set"] += " transcriber.enabled=true"
        overrides = plans.parse_settings(self._arguments["set"])
        self._plans = self._chosen(plans.tracking(self._rig, overrides, self._health))

    def tracking(self) -> list[Action]:
        """The stages and the visualizer, and rviz and the recorder if they are asked for."""
        actions: list[Action] = [LogInfo(msg=warning) for warning in self._health.warnings]
        actions += [self._ours(plan, respawn=self._flag("use_respawn")) for plan in self._plans]
        if self._flag("rviz"):
            actions.append(self._rviz())
        if folder := self._arguments["record"]:
            plan = plans.single(RecorderSettings(out=folder))
            patient = {"sigterm_timeout": WRITING_TIME, "sigkill_timeout": WRITING_TIME}
            actions.append(self._ours(plan, **patient))
        return actions

    def drivers(self) -> list[Action]:
        """The drivers of the sensors whose localizer, detector or adapter is started."""
        served = {name for plan in self._plans if _measures(plan) for name in plan.sensors}
        captures = [plan for plan in plans.captures(self._rig) if plan.sensors[0] in served]
        actions = [self._ours(plan, respawn=self._flag("use_respawn")) for plan in captures]
        for sensor in self._rig.sensors.values():
            if sensor.driver and sensor.name in served:
                actions += self._theirs(sensor)
        return actions

    def bag_recorder(self) -> list[Action]:
        if not self._arguments["record"]:
            return []
        try:
            _share("ros2bag", "recording a bag")
        except InputError as error:
            return [LogInfo(msg=str(error))]
        names = [interfaces.TF.name, interfaces.TF_STATIC.name, interfaces.TRACKS.name]
        for sensor in self._rig.sensors.values():
            names += [*topics.data_topics(sensor), topics.info_topic(sensor)]
        pattern = "|".join(re.escape(posixpath.join("/", self._namespace, name)) for name in names)
        folder = Path(self._arguments["record"]).expanduser() / time.strftime("bag-%Y%m%d-%H%M%S")
        command = ["ros2", "bag", "record", "--output", str(folder), "--regex", f"^({pattern})$"]
        command += ["--use-sim-time"] * self._flag("use_sim_time")
        return [ExecuteProcess(cmd=command, output="screen")]

    def player(self) -> list[Action]:
        """Everything stops when it has played the bag."""
        given = {name: self._arguments[name] for name in PlayerSettings.declarations()}
        plan = plans.single(PlayerSettings().updated(given))
        with open_inputs([plan.settings.bag], self._rig):
            pass  # a bag that cannot be played is named before anything starts
        end = Shutdown(reason="the bag has ended")
        return [self._ours(plan, on_exit=end, additional_env=image_environment())]

    def _flag(self, name: str) -> bool:
        return bool(Declaration(False, "").parse(name, self._arguments[name]))

    def _chosen(self, every: list[NodePlan]) -> list[NodePlan]:
        words = self._arguments["nodes"].replace(",", " ").split()
        known = dict.fromkeys([*graph.SETTINGS, *(plan.name for plan in every)])
        for word in words:
            if word not in known:
                raise unknown("node", word, known)
        return [plan for plan in every if not words or {plan.executable, plan.name} & set(words)]

    def _ours(self, plan: NodePlan, **options: Any) -> Node:
        own = {
            "rig": str(self._rig_path),
            "set": self._arguments["set"],
            "use_sim_time": self._flag("use_sim_time") and plan.executable != "player",
        }
        if _measures(plan) or plan.executable in ("audio_capture", "echo_canceller"):
            own["sensor"] = plan.sensors[0]
        if plan.executable in ("player", "recorder"):
            own |= asdict(plan.settings)
        return Node(
            package="av_tracking",
            executable=plan.executable,
            name=plan.name,
            namespace=self._namespace or None,
            parameters=[own, *self._files],
            ros_arguments=["--log-level", self._arguments["log_level"]],
            output="screen",
            respawn_delay=RESPAWN_DELAY,
            **options,
        )

    def _theirs(self, sensor: Sensor) -> list[Node]:
        package = drivers.package(sensor)
        share = _share(package, f"the driver of {sensor}")
        return [
            Node(
                package=package,
                executable=process.executable,
                name=process.executable,
                namespace=posixpath.join(self._namespace, topics.ros_name(sensor.name)),
                parameters=[{name: _verbatim(v) for name, v in process.parameters.items()}],
                remappings=list(process.remappings.items()),
                additional_env=image_environment() if isinstance(sensor, Camera) else {},
                output="screen",
                respawn=self._flag("use_respawn") and process.respawns,
                respawn_delay=RESPAWN_DELAY,
            )
            for process in drivers.processes(sensor, self._namespace, share)
        ]

    def _rviz(self) -> Node:
        _share("rviz2", "rviz")
        view = _share("av_tracking", "rviz") / "config/tracking.rviz"
        cameras = self._rig.of_type(Camera)[:1]
        return Node(
            package="rviz2",
            executable="rviz2",
            namespace=self._namespace or None,
            arguments=["-d", str(view), "-f", self._rig.frame],
            parameters=[{"use_sim_time": self._flag("use_sim_time")}],
            remappings=[("camera/annotated", interfaces.annotated_topic(each)) for each in cameras],
        )


def _measures(plan: NodePlan) -> bool:
    return plan.executable in ("audio_localizer", "person_detector", "radar_adapter")


def _verbatim(value: Any) -> Any:
    """Text that launch would not read as YAML, which makes a number of a serial number."""
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value


def _share(package: str, purpose: str) -> Path:
    try:
        return Path(get_package_share_directory(package))
    except PackageNotFoundError:
        raise InputError(
            f"{purpose} needs the ROS package {package}, which is not installed or not sourced"
        ) from None


def _find_rig(name: str) -> Path:
    path = Path(name).expanduser()
    example = _share("av_tracking", "launch") / "config" / f"{name.removesuffix('.yaml')}.yaml"
    return (example if not path.exists() and example.is_file() else path).absolute()
