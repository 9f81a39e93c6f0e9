"""Poses of frames over time: the part of TF that we need, free of ROS."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field

import numpy as np

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Pose

HISTORY = 10.0  # seconds kept of each moving frame
FRESH = 0.1  # seconds; if a frame's newest pose is older, a newer one is worth waiting for
EXTRAPOLATION = 0.25  # seconds for which a frame's last motion is continued; then it is unknown
RESTART = 1.0  # seconds back in time, from which a frame's history starts over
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
            clock_restarted = transform.time < last.time - RESTART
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

    def overdue(self, target: str, source: str, time: float) -> float:
        """Seconds by which /tf is behind ``time`` between two frames; 0 if they are not joined."""
        up, down = set(self._ancestry(source)), set(self._ancestry(target))
        links = [self._links[frame] for frame in up ^ down] if up & down else []
        return max([0.0, *(time - history[-1].time - _rest(history) for history in links)])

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


def _rest(history: list[Transform]) -> float:
    """For how long the newest pose holds: a frame that stands still may be published seldom."""
    if history[-1].static:
        return math.inf
    if len(history) == 1:
        return 0.0
    before, last = history[-2:]
    still = np.array_equal(before.pose.translation, last.pose.translation) and np.array_equal(
        before.pose.rotation, last.pose.rotation
    )
    return min(last.time - before.time, RESTART) if still else 0.0


def _sample(history: list[Transform], time: float) -> Pose:
    first, last = history[0], history[-1]
    if last.static:
        return last.pose
    if time > last.time and (rest := _rest(history)) and time <= last.time + rest + EXTRAPOLATION:
        return last.pose
    if not first.time - EXTRAPOLATION <= time <= last.time + EXTRAPOLATION:
        raise MissingTransformError(
            f"/tf has no pose of {last.child!r} in {last.parent!r} within {EXTRAPOLATION:g} s of "
            "the sensor's stamps; check its publisher's rate and delay, and that both use one clock"
        )
    if time <= first.time or first is last:
        return first.pose
    if time <= last.time:
        place = bisect_left(history, time, key=_time)
        before, after = history[place - 1], history[place]
    else:
        # Two samples close together say little about speed, so reach at most three spans past them.
        place = bisect_right(history, last.time - (time - last.time) / 3, key=_time)
        before, after = history[min(max(place - 1, 0), len(history) - 2)], last
        time = min(time, last.time + 3 * (last.time - before.time))
    return before.pose.towards(after.pose, (time - before.time) / (after.time - before.time))
