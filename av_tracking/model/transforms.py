"""Poses of frames over time: the part of TF that we need, free of ROS."""

from bisect import bisect_left
from dataclasses import dataclass, field

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Pose

HISTORY = 10.0  # seconds kept of each moving frame
EXTRAPOLATION = 0.1  # seconds for which a frame's last motion is continued
PATIENCE = 1.0  # seconds outside a frame's history after which its pose is unknown
MAX_FRAMES = 1024
MAX_SAMPLES = 4096  # of one frame


class MissingTransformError(InputError):
    """Two frames are not connected at the time asked for."""


@dataclass(frozen=True)
class Transform:
    """The pose of ``child`` in ``parent`` at ``time``, or at all times if ``static``."""

    time: float
    parent: str
    child: str
    pose: Pose
    static: bool = False


@dataclass(frozen=True)
class Mount:
    """Where a sensor's axes are: at ``pose`` in the TF frame ``frame``."""

    frame: str
    pose: Pose = field(default_factory=Pose)


class TransformBuffer:
    """A tree of frames with a bounded history. Drivers fill it and stages read it."""

    def __init__(self) -> None:
        self._links: dict[str, list[Transform]] = {}

    def add(self, transform: Transform) -> None:
        history = self._links.pop(transform.child, [])
        if history:
            last = history[-1]
            clock_restarted = transform.time < last.time - PATIENCE
            if (
                transform.static
                or last.static
                or last.parent != transform.parent
                or clock_restarted
            ):
                history = []
        place = bisect_left(history, transform.time, key=_time)
        if place == len(history) or history[place].time != transform.time:
            history.insert(place, transform)
        expired = bisect_left(history, history[-1].time - HISTORY, key=_time)
        del history[: max(expired, len(history) - MAX_SAMPLES)]
        self._links[transform.child] = history
        if len(self._links) > MAX_FRAMES:
            # Frames are in the order of their last news; a static one never has any.
            moving = (name for name, links in self._links.items() if not links[-1].static)
            del self._links[next(moving, transform.child)]

    def lookup(self, target: str, source: str, time: float) -> Pose:
        """The pose of ``source`` in ``target`` at ``time``."""
        up, down = self._ancestry(source), self._ancestry(target)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            raise MissingTransformError(
                f"no transform from {source!r} to {target!r}; "
                "publish one on /tf or /tf_static, or give the sensor xyz and rpy in the rig"
            )
        try:
            source_pose = self._chain(up[: up.index(common)], time)
            target_pose = self._chain(down[: down.index(common)], time)
        except MissingTransformError as gap:
            raise MissingTransformError(
                f"no transform from {source!r} to {target!r}: {gap}"
            ) from None
        return target_pose.inverse() @ source_pose

    def locate(self, mount: Mount, target: str, time: float) -> Pose:
        """The pose of a sensor's axes in ``target`` at ``time``."""
        if mount.frame == target:
            return mount.pose
        return self.lookup(target, mount.frame, time) @ mount.pose

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame]
        while frame in self._links and (frame := self._links[frame][-1].parent) not in frames:
            frames.append(frame)
        return frames

    def _chain(self, frames: list[str], time: float) -> Pose:
        pose = Pose()
        for frame in frames:
            pose = _sample(self._links[frame], time) @ pose
        return pose


def _time(transform: Transform) -> float:
    return transform.time


def _sample(history: list[Transform], time: float) -> Pose:
    first, last = history[0], history[-1]
    if last.static:
        return last.pose
    if not first.time - PATIENCE <= time <= last.time + PATIENCE:
        raise MissingTransformError(
            f"/tf has no pose of {last.child!r} in {last.parent!r} within {PATIENCE:g} s of the "
            "sensor's stamps; check its publisher and that both use one clock"
        )
    if time <= first.time or first is last:
        return first.pose
    place = min(bisect_left(history, time, key=_time), len(history) - 1)
    before, after = history[place - 1], history[place]
    step = after.time - before.time
    # Two samples close together say little about speed, so reach at most a few steps past them.
    time = min(time, after.time + min(EXTRAPOLATION, 3 * step))
    return before.pose.towards(after.pose, (time - before.time) / step)
