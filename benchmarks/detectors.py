"""Scans of the person detector and the radar adapter against simulated truth, and their cost."""

import time
from dataclasses import replace
from typing import Any

from av_tracking.runtime.threads import use_one_thread

use_one_thread()

import numpy as np  # noqa: E402
from scipy.optimize import linear_sum_assignment  # noqa: E402
from scipy.spatial.distance import cdist  # noqa: E402

from av_tracking import graph  # noqa: E402
from av_tracking.model import limits  # noqa: E402
from av_tracking.model.geometry import unit_vectors  # noqa: E402
from av_tracking.model.readings import PointCloud  # noqa: E402
from av_tracking.model.rig import Camera, Radar, Sensor  # noqa: E402
from av_tracking.model.scans import Kind  # noqa: E402
from av_tracking.model.transforms import Transform, TransformBuffer  # noqa: E402
from av_tracking.runtime import weights  # noqa: E402
from av_tracking.simulation.cameras import film  # noqa: E402
from av_tracking.simulation.radars import sweep  # noqa: E402
from av_tracking.simulation.scene_file import load_scene  # noqa: E402

GATE = 0.5  # m


def measure(
    title: str, name: str, kind: type[Sensor], alter: Any = None, settings: Any = None, **scene: Any
) -> None:
    """Print one row. ``alter`` changes each reading on its way to the stage."""
    world = load_scene(name, seed=1, **scene)
    sensor: Any = world.rig.of_type(kind)[0]
    rig = replace(world.rig, sensors={sensor.name: sensor}, bounds=None)
    transforms = TransformBuffer()
    stage = graph.build_stage(graph.plan(rig, settings)[0], rig, transforms)
    errors, people, measurements, scans, spent = [], 0, 0, 0, 0.0
    for reading in (film if kind is Camera else sweep)(world, sensor):
        pose = world.pose(sensor, reading.time)
        if kind is Radar and sensor.frame_id:
            transforms.add(Transform(reading.time, rig.frame, sensor.frame_id, pose))
        reading = alter(reading) if alter else reading
        before = time.process_time()
        outputs = stage.process(reading)
        spent += time.process_time() - before
        for scan in outputs:
            found = scan.values
            if scan.kind == Kind.DIRECTION:
                found = unit_vectors(found[:, 0], found[:, 1]) * found[:, 2:]
            truth = [talker.mouth(scan.time) for talker in world.present(scan.time)]
            apart = cdist(np.reshape(truth, (-1, 3)), pose.to_parent(found)).clip(max=GATE)
            errors += [each for each in apart[linear_sum_assignment(apart)] if each < GATE]
            people, measurements, scans = people + len(truth), measurements + len(scan), scans + 1
    print(
        f"| {title} | {len(errors) / people:.2f} | {(measurements - len(errors)) / scans:.2f} "
        f"| {np.mean(errors):.2f} | {1000 * spent / scans:.0f} | {spent / world.duration:.3f} |"
    )


def with_wall(cloud: PointCloud) -> PointCloud:
    """The cloud, filled to the limit with still points."""
    count = limits.MAX_POINTS - len(cloud.points)
    wall = np.random.default_rng(count).uniform([6, -8, -1], [6.1, 8, 2], (count, 3))
    doppler = np.pad(np.asarray(cloud.doppler), (0, count))
    return replace(cloud, points=np.vstack([cloud.points, wall]), doppler=doppler, intensity=None)


def main() -> None:
    print("| Input | Found | False a scan | Error, m | CPU ms a scan | CPU s a second |")
    print("| --- " * 6 + "|")
    measure("YuNet, `demo`", "demo", Camera)
    if weights.PERSON.present:
        settings = {"person_detector.person_model": "ssd"}
        measure("YuNet and SSD, `demo`", "demo", Camera, settings=settings, duration=5)
    measure("Ready faces, `ong_1a`", "ong_1a", Camera)
    measure("`zhou`", "zhou", Radar)
    measure("`zhou` without Doppler", "zhou", Radar, lambda cloud: replace(cloud, doppler=None))
    measure("`zhou`, ghosts in every scan", "zhou", Radar, changes={"radars.ghosts": 1})
    measure("`zhou`, 100,000 points", "zhou", Radar, with_wall, duration=5)
    measure("`robot`", "robot", Radar)


if __name__ == "__main__":
    main()
