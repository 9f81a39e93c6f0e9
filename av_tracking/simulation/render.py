"""A scene's readings and truth, streamed in time order and without touching the disk."""

import heapq
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from av_tracking.model.geometry import BODY_IN_OPTICAL
from av_tracking.model.readings import Reading, arrival
from av_tracking.model.rig import Camera, Loudspeaker, MicrophoneArray, Radar
from av_tracking.model.tracks import Voice
from av_tracking.model.transforms import Transform
from av_tracking.simulation.cameras import camera_model, film
from av_tracking.simulation.microphones import record
from av_tracking.simulation.motion import robot_pose
from av_tracking.simulation.playback import send
from av_tracking.simulation.radars import covers, sweep
from av_tracking.simulation.scene import Scene, Talker
from av_tracking.simulation.scene_rig import ROBOT_FRAME

ODOMETRY_RATE = 50.0  # Hz
TRUTH_RATE = 10.0  # Hz

Item = Reading | Transform | Voice


class Truth(NamedTuple):
    """A mouth in the rig's frame. It is ``scored`` if some sensor has a chance to notice it."""

    t: float
    id: int
    x: float
    y: float
    z: float
    scored: bool


def render(scene: Scene) -> Iterator[Item]:
    """Readings and transforms as they would arrive, audio once its last sample is in.

    Among them are the references for separation, as heard at the first microphone: each talker's
    direct sound as a ``Voice`` labelled with their id, and the whole mixture labelled 0.
    """
    streams: list[Iterable[Item]] = [_transforms(scene), record(scene)]
    streams += [film(scene, camera) for camera in scene.rig.of_type(Camera)]
    streams += [sweep(scene, radar) for radar in scene.rig.of_type(Radar)]
    streams += [send(scene, loudspeaker) for loudspeaker in scene.rig.of_type(Loudspeaker)]
    return heapq.merge(*streams, key=arrival)


def readings(scene: Scene) -> Iterator[Reading | Transform]:
    """Only what a tracker may see of :func:`render`."""
    return (item for item in render(scene) if not isinstance(item, Voice))


def truth(scene: Scene) -> Iterator[Truth]:
    """The mouths of all in the room. Whoever is silent and out of view is not scored."""
    listens, bounds = bool(scene.rig.of_type(MicrophoneArray)), scene.rig.bounds
    cameras = {camera: camera_model(camera) for camera in scene.rig.of_type(Camera)}
    for time in scene.ticks(TRUTH_RATE):
        for talker in scene.present(time):
            mouth = talker.mouth(time)
            filmed = (
                model.contains(model.project(scene.pose(camera, time).to_child(mouth)))
                for camera, model in cameras.items()
            )
            swept = (
                covers(scene.radars.field_of_view, scene.pose(radar, time).to_child(mouth))
                for radar in scene.rig.of_type(Radar)
            )
            noticed = (listens and talker.speaks(time)) or any(filmed) or any(swept)
            wanted = bounds is None or bool(bounds.contains(mouth))
            x, y, z = mouth.tolist()
            yield Truth(time, talker.id, x, y, z, noticed and wanted)


def out_of_bounds(scene: Scene) -> list[Talker]:
    """The talkers who stay outside the rig's ``bounds``, and so are neither tracked nor scored."""
    if (bounds := scene.rig.bounds) is None:
        return []
    times = np.fromiter(scene.ticks(TRUTH_RATE), float)
    stays = ((each, times[(each.enter <= times) & (times < each.leave)]) for each in scene.talkers)
    return [
        each for each, stay in stays if len(stay) and not bounds.contains(each.mouth(stay)).any()
    ]


def _transforms(scene: Scene) -> Iterator[Transform]:
    base = ROBOT_FRAME if scene.robot_moves else scene.rig.frame
    for name, sensor in scene.rig.sensors.items():
        mount = scene.mounts[name]
        pose = mount @ BODY_IN_OPTICAL.inverse() if isinstance(sensor, Camera) else mount
        yield Transform(0.0, base, sensor.frame_id, pose, static=True)
    for time in scene.ticks(ODOMETRY_RATE) if scene.robot_moves else ():
        yield Transform(time, scene.rig.frame, ROBOT_FRAME, robot_pose(scene.robot(time)))
