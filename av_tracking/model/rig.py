"""The robot's sensors and where they are."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np

from av_tracking.model.geometry import BODY_IN_OPTICAL, Array, Bounds, Pose
from av_tracking.model.readings import Calibration
from av_tracking.model.transforms import Mount

# Each channel's gain for sound from a unit direction d is its row times (1, dx, dy, dz).
AMBISONIC_PATTERNS = {"ambix": np.eye(4)[[0, 2, 3, 1]], "fuma": np.diag([0.5**0.5, 1, 1, 1])}
# A radar's own axes, x ahead and z up, in the axes of its points, by which of those is ahead.
RADAR_AXES = {
    "x": Pose(),
    "y": Pose(np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])),
    "-x": Pose(np.diag([-1.0, -1, 1])),
    "-y": Pose(np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])),
    "z": BODY_IN_OPTICAL,
}


@dataclass(frozen=True)
class Driver:
    """The ROS driver that launch starts for a sensor, and parameters to hand it."""

    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensor:
    """``pose`` is in the rig's frame, or None to ask TF. ``settings`` override its own stage's."""

    type: ClassVar[str]

    name: str
    pose: Pose | None = None
    topic: str = ""
    frame_id: str = ""
    time_offset: float = 0.0
    receive_time: bool = False
    trust_stamps: bool = False
    driver: Driver | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.type.removeprefix('microphone_')} {self.name!r}"


@dataclass(frozen=True, eq=False, kw_only=True)
class AudioSensor(Sensor):
    """Its fields describe a stream that does not describe itself.

    A driver with one topic for each channel has ``channel_topics``, and ``topic`` is their first.
    """

    channel_topics: tuple[str, ...] = ()
    sample_rate: int | None = None
    sample_format: str | None = None
    channel_count: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class MicrophoneArray(AudioSensor):
    """``microphones`` (m, 3) in metres, found in ``channels`` of the stream (None: all, in order).

    An ``ambisonics`` array, ambix or fuma, has four channels and all of its microphones at 0.
    ``playback_channels`` of the stream carry what the robot plays. The microphones are in the open,
    unless they are on a solid ball of ``head_radius`` about the origin, or a SOFA file has their
    measured ``responses``.
    """

    type = "microphone_array"

    microphones: Array
    channels: tuple[int, ...] | None = None
    ambisonics: str = ""
    playback_channels: tuple[int, ...] = ()
    head_radius: float = 0.0
    responses: Path | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Loudspeaker(AudioSensor):
    """What the robot plays: the reference signal for cancelling its echo."""

    type = "loudspeaker"


@dataclass(frozen=True, eq=False, kw_only=True)
class Camera(Sensor):
    """Without a ``calibration`` it is taken from the CameraInfo on ``info_topic``."""

    type = "camera"

    calibration: Calibration | None = None
    info_topic: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Radar(Sensor):
    """``forward`` is the axis of its points that it looks along."""

    type = "radar"

    forward: str = "x"


SensorT = TypeVar("SensorT", bound=Sensor)


@dataclass(frozen=True, eq=False)
class Rig:
    """``bounds`` is the box in ``frame`` that mouths can be in; ``settings`` has dotted names."""

    frame: str
    sensors: Mapping[str, Sensor]
    bounds: Bounds | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    def of_type(self, kind: type[SensorT]) -> list[SensorT]:
        return [sensor for sensor in self.sensors.values() if isinstance(sensor, kind)]

    def mount(self, sensor: Sensor, message_frame: str = "") -> Mount:
        """Where a sensor is: by the rig, else by TF, else at the origin.

        Every mount looks along x, although a camera's TF frame is optical, as ROS has it, and a
        radar's is that of its points.
        """
        frame = sensor.frame_id or message_frame
        if sensor.pose is not None or not frame:
            return Mount(self.frame, sensor.pose or Pose())
        if isinstance(sensor, Radar):
            return Mount(frame, RADAR_AXES[sensor.forward])
        return Mount(frame, BODY_IN_OPTICAL if isinstance(sensor, Camera) else Pose())
