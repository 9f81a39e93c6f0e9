"""Two walkers before sensors that are not where their rig says."""

from dataclasses import replace

import numpy as np
from support.scans import Source

from av_tracking.model.geometry import Pose
from av_tracking.model.rig import Radar, Rig
from av_tracking.model.scans import Kind, Modality
from av_tracking.model.transforms import Mount

UP = np.array([0.0, 0.0, 1.0])
ARRAY = Source("array", Kind.DIRECTION, Modality.AUDIO, deviations=(0.04, 0.1, np.nan), axis=UP)
LINE = Source("array", Kind.CONE, Modality.AUDIO, axis=np.array([0.0, 1.0, 0.0]))
CAMERA = Source("camera", Kind.DIRECTION, Modality.CAMERA, deviations=(0.004, 0.004, 0.25))
RADAR = Source("radar", Kind.POSITION, Modality.RADAR, deviations=(0.06, 0.06, 0.2))


def walkers(time):
    return np.array(
        [
            [1.8 + 0.8 * np.sin(0.31 * time), 1.3 * np.sin(0.55 * time), 0.5],
            [3.2 + 0.7 * np.cos(0.43 * time), 1.8 * np.sin(0.37 * time + 2), 0.3],
        ]
    )


def seated(time):
    return walkers(1.0)


def placed(source, xyz=(0, 0, 0), degrees=(0, 0, 0)):
    return replace(source, pose=Pose.from_rpy(xyz, np.radians(degrees)))


def rig_of(*sources):
    """Calibration goes by the scans, so any type of sensor serves."""
    return Rig("room", {s.name: Radar(name=s.name, pose=s.pose) for s in sources})


def scans_of(sources, rig, people=walkers, late=None, noises=(), seconds=24):
    """What ``sources`` measure, mounted as ``rig`` has them. The people talk in turns."""
    random, scans = np.random.default_rng(1), []
    for number, source in enumerate(sources):
        mount = Mount(rig.frame, rig.sensors[source.name].pose or Pose())
        for time in np.arange(0.02 * number, seconds, 0.125):
            mouths = people(time)
            if source.modality == Modality.AUDIO:
                mouths = [mouths[int(time // 4) % 2], *noises]
            stamp = time + (late or {}).get(source.name, 0.0)
            scans.append(replace(source.scan(stamp, mouths, random), mount=mount))
    return sorted(scans, key=lambda scan: scan.time)
