"""Scene files, checked and turned into a :class:`Scene`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from av_tracking.model.errors import InputError, unknown
from av_tracking.model.geometry import Bounds
from av_tracking.model.rig import Loudspeaker, MicrophoneArray, Rig
from av_tracking.model.scans import FieldOfView
from av_tracking.recordings.fields import Fields
from av_tracking.recordings.rig_file import parse_rig
from av_tracking.recordings.text import read_yaml
from av_tracking.simulation import scene_rig
from av_tracking.simulation.cast import (
    DECIBELS,
    LOUDSPEAKER_KEYS,
    MAX_DURATION,
    NOISE_KEYS,
    TALKER_KEYS,
    Cast,
    route,
)
from av_tracking.simulation.motion import Route, on_robot
from av_tracking.simulation.room import Room
from av_tracking.simulation.scene import (
    CameraBehaviour,
    RadarBehaviour,
    RobotVoice,
    Scene,
    random_stream,
)

SHIPPED = Path(__file__).with_name("scenes")
MAX_SOURCES = 64  # talkers, and also noises
MIN_SIDE, MAX_SIDE = 1, 100  # m, of a room
LOUDSPEAKER_PLACE = np.array([0.08, 0, -0.15])  # m from the first array, where none is given

_KEYS = (
    *("duration", "room", "snr", "rig", "robot", "loudspeaker"),
    *("talkers", "seats", "noises", "cameras", "radars"),
)


def shipped_scenes() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.yaml"))


def load_scene(
    scene: str | Path,
    *,
    seed: int = 0,
    duration: float | None = None,
    speech: Path | None = None,
    rig: Path | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Scene:
    """A shipped scene by name, or a scene file.

    ``speech`` is a folder of readers for the talkers that name no speech, ``rig`` a file that
    replaces the scene's, and ``changes`` new values by dotted key, such as ``room.rt60``.
    """
    if seed < 0:
        raise InputError(f"seed {seed} is negative; use 0 or more")
    path = _find(scene)
    content = _read(path)
    changes = dict(changes or {})
    if duration is not None:
        changes["duration"] = duration
    if rig is not None:
        changes["rig"] = str(Path(rig).absolute())
    for key, value in changes.items():
        content = _changed(content, key.split("."), value, key)
    given = Fields(content, str(scene), _KEYS)
    drawn = {
        key: _draw(_repeated(given, key), random_stream(seed, key), given) for key in given.content
    }
    return _parse(Fields(drawn, given.where), path.parent, seed, Path(speech) if speech else None)


def _find(scene: str | Path) -> Path:
    if str(scene) in shipped_scenes():
        return SHIPPED / f"{scene}.yaml"
    path = Path(scene)
    if not path.is_file() and not path.suffix:
        raise unknown("scene", str(scene), shipped_scenes())
    return path


def _read(path: Path) -> dict[str, Any]:
    """The file, over the keys of the shipped scene that it ``extends``."""
    content = read_yaml(path)
    if (name := content.pop("extends", None)) is None:
        return content
    if name not in shipped_scenes():
        raise InputError(f"{path}: extends: {unknown('scene', name, shipped_scenes())}")
    base = _read(_find(name))
    if isinstance(base["rig"], str):
        base["rig"] = str(SHIPPED / base["rig"])
    return base | content


def _changed(content: Any, keys: list[str], value: Any, name: str) -> Any:
    """A copy of ``content`` with ``value`` at ``keys``; what YAML aliases share is left alone."""
    if not keys:
        return value
    key, *rest = keys
    if isinstance(content, list) and key.isdecimal() and int(key) < len(content):
        index = int(key)
        return [
            *content[:index],
            _changed(content[index], rest, value, name),
            *content[index + 1 :],
        ]
    if not isinstance(content, dict):
        raise InputError(f"cannot set {name}: {content!r:.40} has no {key!r}; lists count from 0")
    return content | {key: _changed(content.get(key, {}), rest, value, name)}


def _repeated(scene: Fields, key: str) -> Any:
    """The value of ``key``, with each talker or noise repeated as often as its ``count`` says."""
    if key not in ("talkers", "noises"):
        return scene[key]
    if not isinstance(scene[key], list):
        raise scene.error(f"{key} must be a list; start each with '- '")
    repeated = []
    for block in scene[key]:
        fields = Fields(block, f"{scene.where}: {key}")
        single = {name: value for name, value in block.items() if name != "count"}
        repeated += [single] * fields.get("count", 1, range=(0, MAX_SOURCES))
        if len(repeated) > MAX_SOURCES:
            raise scene.error(f"more {key} than the limit of {MAX_SOURCES}; remove some")
    return repeated


def _draw(content: Any, random: np.random.Generator, scene: Fields) -> Any:
    """``content`` with a number in place of each ``{uniform: [low, high]}``."""
    if isinstance(content, list):
        return [_draw(item, random, scene) for item in content]
    if not isinstance(content, dict):
        return content
    if list(content) == ["uniform"]:
        return round(random.uniform(*sorted(Fields(content, scene.where).numbers("uniform", 2))), 4)
    return {key: _draw(value, random, scene) for key, value in content.items()}


def _parse(fields: Fields, folder: Path, seed: int, speech: Path | None) -> Scene:
    duration = fields.get("duration", 20.0, range=(0.1, MAX_DURATION))
    cast = Cast(_room(fields), duration, seed, folder)
    robot = route(fields.child("robot", ["path"])) if "robot" in fields else Route.still([0, 0, 0])
    content, where, rig_folder = _rig_source(fields, folder)
    built = parse_rig(content, where, rig_folder)
    mounts = scene_rig.mounts(built)
    for name, sensor in built.sensors.items():
        parts = sensor.microphones if isinstance(sensor, MicrophoneArray) else np.zeros((1, 3))
        places = on_robot(robot.places[:, None], mounts[name].to_parent(parts))
        cast.require_inside(fields, f"{sensor} at", places.reshape(-1, 3))
    content = scene_rig.restate(content, built, rig_folder, bool(robot.places.any()))
    centre = on_robot(robot.places[0], next(iter(mounts.values())).translation)
    seats = cast.seats(fields.child("seats", ["count", "distance", "height"]), centre)
    return Scene(
        seed=seed,
        duration=duration,
        room=cast.room,
        snr=fields.get("snr", 30.0, range=DECIBELS),
        talkers=tuple(cast.talkers(_blocks(fields, "talker", TALKER_KEYS), speech, seats)),
        noises=tuple(cast.noise(block) for block in _blocks(fields, "noise", NOISE_KEYS)),
        cameras=_cameras(fields),
        radars=_radars(fields),
        rig=parse_rig(content, where),
        rig_content=content,
        mounts=mounts,
        robot=robot,
        robot_voice=_robot_voice(fields, cast, built, robot),
    )


def _rig_source(scene: Fields, folder: Path) -> tuple[Any, str, Path]:
    """The rig's YAML content, its name in errors, and the folder that its files are relative to."""
    if not isinstance(scene["rig"], str):
        return scene["rig"], f"{scene.where}: rig", folder
    path = folder / scene["rig"]
    return read_yaml(path), str(path), path.parent


def _robot_voice(scene: Fields, cast: Cast, rig: Rig, robot: Route) -> RobotVoice | None:
    """The robot talks only if its rig records what it says, so that any rig suits any scene."""
    arrays, loudspeakers = rig.of_type(MicrophoneArray), rig.of_type(Loudspeaker)
    recorded = loudspeakers or any(array.playback_channels for array in arrays)
    if "loudspeaker" not in scene or not (arrays and recorded):
        return None
    beside = scene_rig.mounts(rig)[arrays[0].name].translation + LOUDSPEAKER_PLACE
    place = next((each.pose.translation for each in loudspeakers if each.pose), beside)
    return cast.robot_voice(scene.child("loudspeaker", LOUDSPEAKER_KEYS), robot, place)


def _blocks(scene: Fields, kind: str, keys: tuple[str, ...]) -> list[Fields]:
    return [
        Fields(block, f"{scene.where}: {kind} {number}", keys)
        for number, block in enumerate(scene.content.get(f"{kind}s", []), start=1)
    ]


def _room(scene: Fields) -> Room:
    fields = scene.child("room", ["size", "floor_centre", "rt60"])
    size = fields.numbers("size", 3, default=[7, 6, 2.8])
    if size.min() < MIN_SIDE or size.max() > MAX_SIDE:
        raise fields.error(f"size {size.tolist()} must be {MIN_SIDE} to {MAX_SIDE} m a side")
    corner = fields.numbers("floor_centre", 3, default=[0, 0, 0]) - size * [0.5, 0.5, 0]
    return Room(Bounds(corner, corner + size), fields.get("rt60", 0.3, range=(0, 3)))


def _cameras(scene: Fields) -> CameraBehaviour:
    fields = scene.child("cameras", ["output", "rate", "miss", "false_faces", "jitter"])
    return CameraBehaviour(
        frames=fields.get("output", "detections", choices=("detections", "frames")) == "frames",
        rate=fields.get("rate", 10.0, range=(1, 120)),
        miss=fields.get("miss", 0.05, range=(0, 1)),
        false_faces=fields.get("false_faces", 0.1, range=(0, 50)),
        jitter=fields.get("jitter", 2.0, range=(0, 100)),
    )


def _radars(scene: Fields) -> RadarBehaviour:
    fields = scene.child("radars", ["rate", "azimuth", "points", "furniture", "ghosts", "clutter"])
    azimuth = fields.get("azimuth", (-1.05, 1.05), range=(-3.1416, 3.1416))
    if len(azimuth) != 2 or azimuth[0] >= azimuth[1]:
        raise fields.error(f"azimuth {list(azimuth)} must be [right, left], in rising order")
    return RadarBehaviour(
        rate=fields.get("rate", 10.0, range=(1, 120)),
        field_of_view=FieldOfView((azimuth[0], azimuth[1]), (-0.9, 0.9), (0.3, 10.0)),
        points=fields.get("points", 14.0, range=(0, 500)),
        furniture=fields.get("furniture", 4, range=(0, 100)),
        ghosts=fields.get("ghosts", 0.15, range=(0, 1)),
        clutter=fields.get("clutter", 4.0, range=(0, 500)),
    )
