"""Gathers each sensor's scans, with where the rig or TF says that the sensor was."""

from dataclasses import dataclass, field

import numpy as np

from av_tracking.model.geometry import Pose
from av_tracking.model.health import Health
from av_tracking.model.rig import Rig
from av_tracking.model.scans import Kind, Scan
from av_tracking.model.transforms import MissingTransformError, Transform, TransformBuffer
from av_tracking.tracking.validation import validated

SHORTEST_PERIOD = 0.06  # s; scans that are closer repeat each other's errors
ONE_HOUSING = 0.05  # m; a shorter link is inside a sensor, as to a camera's optical frame


@dataclass(frozen=True)
class Joint:
    """The TF link that carries a sensor, and the pose of the sensor's axes in its ``child``."""

    parent: str
    child: str
    sensor: Pose


@dataclass(eq=False)
class SensorLog:
    """One sensor's scans.

    Attributes:
        pose: the sensor's, in the rig's frame or else in the parent of its ``joint``.
        centre: the pose of its scans' axes in its own, such as the middle of an array.
        carriers: for each scan, the pose in the rig's frame of the frame that ``pose`` is in.
    """

    pose: Pose
    centre: Pose
    joint: Joint | None
    scans: list[Scan] = field(default_factory=list)
    carriers: list[Pose] = field(default_factory=list)


class Survey:
    """Takes transforms and scans in the order of their arrival, and keeps ``logs`` by sensor."""

    def __init__(self, rig: Rig, health: Health | None = None) -> None:
        self.rig, self.health = rig, health or Health()
        self.logs: dict[str, SensorLog] = {}
        self._transforms = TransformBuffer()
        self._links: dict[str, Transform] = {}

    def add(self, item: object) -> None:
        if isinstance(item, Transform):
            self._transforms.add(item)
            self._links[item.child] = item
        elif isinstance(item, Scan) and item.sensor in self.rig.sensors:
            scan = validated(item, self.health)
            if scan is not None and scan.kind != Kind.PIXEL:
                try:
                    self._keep(scan)
                except MissingTransformError as error:
                    self.health.warn(f"{self.rig.sensors[scan.sensor]}: {error}")

    def _keep(self, scan: Scan) -> None:
        log = self.logs.get(scan.sensor)
        if log and scan.time < log.scans[-1].time + SHORTEST_PERIOD:
            return
        placed = self._transforms.locate(scan.mount, self.rig.frame, scan.time - scan.duration / 2)
        log = log or self.logs.setdefault(scan.sensor, self._start(scan))
        log.scans.append(scan)
        log.carriers.append(placed @ (log.pose @ log.centre).inverse())

    def _start(self, scan: Scan) -> SensorLog:
        by_tf = scan.mount.frame != self.rig.frame
        mount = self.rig.mount(self.rig.sensors[scan.sensor], scan.mount.frame if by_tf else "")
        centre = mount.pose.inverse() @ scan.mount.pose
        if not by_tf or (link := self._links.get(mount.frame)) is None:
            return SensorLog(mount.pose, centre, None)
        pose, passed = mount.pose, {link.child}
        while np.linalg.norm(link.pose.translation) < ONE_HOUSING:
            above = self._links.get(link.parent)
            if above is None or not above.static or above.child in passed:
                break
            pose, link = link.pose @ pose, above
            passed.add(link.child)
        return SensorLog(link.pose @ pose, centre, Joint(link.parent, link.child, pose))
