"""A scene, once its file's random choices are made. Positions are in the frame of ``rig``."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from av_tracking.model.geometry import Array, Pose
from av_tracking.model.rig import Rig, Sensor
from av_tracking.model.scans import FieldOfView
from av_tracking.simulation.motion import Carried, Motion, Route, robot_pose
from av_tracking.simulation.room import Room

RATE = 16_000  # Hz, at which all sound is rendered


@dataclass(frozen=True)
class Script:
    """The recordings that a talker says whole, one in each turn, and the words of each."""

    recordings: tuple[Path, ...]
    texts: tuple[str, ...]


Sound = str | tuple[Path, ...]  # a built-in voice or noise by name, or recordings


def random_stream(seed: int, *purpose: object) -> np.random.Generator:
    """Random numbers for one purpose, so that changing a part of a scene leaves the rest alone."""
    return np.random.default_rng([seed, zlib.crc32(repr(purpose).encode())])


@dataclass(frozen=True, eq=False)
class Talker:
    """In the room from ``enter`` to ``leave``, speaking in ``turns`` (n, 2); ``level`` is in dB.

    They look at the point ``facing`` (3,), or else sound alike in all directions.
    """

    id: int
    mouth: Motion
    enter: float
    leave: float
    turns: Array
    sound: Sound | Script
    level: float
    facing: Array | None = None

    def speaks(self, time: float) -> bool:
        turn = np.searchsorted(self.turns[:, 0], time, side="right") - 1
        return bool(turn >= 0 and time < self.turns[turn, 1])


@dataclass(frozen=True, eq=False)
class Noise:
    """It is ``snr`` dB below the talkers during ``turns`` (n, 2), and diffuse without a motion."""

    motion: Motion | None
    turns: Array
    sound: Sound
    snr: float


@dataclass(frozen=True, eq=False)
class RobotVoice:
    """What the robot says in ``turns`` (n, 2), ``level`` dB over the talkers at the microphones.

    It sounds ``delay`` seconds after it is sent, and ``drift`` parts in a million too slowly. A
    signal x of unit power comes out as tanh(distortion x) / distortion.
    """

    motion: Carried
    turns: Array
    sound: Sound
    level: float
    delay: float
    drift: float
    distortion: float


@dataclass(frozen=True)
class CameraBehaviour:
    """``miss`` is a share of the time, ``false_faces`` a mean per frame, ``jitter`` in pixels."""

    frames: bool
    rate: float
    miss: float
    false_faces: float
    jitter: float


@dataclass(frozen=True)
class RadarBehaviour:
    """``points`` of a near walker and ``clutter`` are means per scan.

    ``ghosts`` is the share of the time for which a person has one.
    """

    rate: float
    field_of_view: FieldOfView
    points: float
    furniture: int
    ghosts: float
    clutter: float


@dataclass(frozen=True, eq=False)
class Scene:
    """``rig`` is what a tracker needs to read the scene, and ``rig_content`` its YAML.

    ``mounts`` are the sensors' poses on the robot. ``robot`` moves in x, y and yaw.
    """

    seed: int
    duration: float
    room: Room
    snr: float
    talkers: tuple[Talker, ...]
    noises: tuple[Noise, ...]
    cameras: CameraBehaviour
    radars: RadarBehaviour
    rig: Rig
    rig_content: Mapping[str, Any]
    mounts: Mapping[str, Pose]
    robot: Route
    robot_voice: RobotVoice | None = None

    @property
    def robot_moves(self) -> bool:
        """Whether the sensors' poses come from TF."""
        return bool(self.robot.places.any())

    def pose(self, sensor: Sensor, time: float) -> Pose:
        return robot_pose(self.robot(time)) @ self.mounts[sensor.name]

    def present(self, time: float) -> list[Talker]:
        return [talker for talker in self.talkers if talker.enter <= time < talker.leave]

    def ticks(self, rate: float) -> Iterator[float]:
        """The times at which something that runs at ``rate`` Hz happens."""
        return (tick / rate for tick in range(int(np.ceil(self.duration * rate - 1e-6))))
