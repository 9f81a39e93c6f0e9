"""A node that drives one stage."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar

from av_tracking import graph
from av_tracking.messages import conversions
from av_tracking.model.health import Health
from av_tracking.model.readings import CameraInfo, Reading
from av_tracking.model.rig import Loudspeaker
from av_tracking.model.scans import Scan
from av_tracking.model.tracks import TrackSet
from av_tracking.model.transforms import TransformBuffer
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.base import BaseNode, Job
from av_tracking.nodes.core.counter import Counter, counter_path
from av_tracking.nodes.core.jumps import JumpDetector
from av_tracking.nodes.core.people import is_human_frame
from av_tracking.nodes.core.serialization import serialized

REBUILD = 1.0  # seconds between attempts to rebuild a stage that could not be rebuilt


class StageNode(BaseNode):
    """Subclasses ``wire`` their topics to ``feed``, and ``publish`` what the stage returns."""

    gives_ids: ClassVar[bool] = False

    def __init__(self, job: Job | None = None) -> None:
        super().__init__(job)
        remembers = self.gives_ids and not self.job.replay
        path = counter_path(self.get_fully_qualified_name()) if remembers else None
        self.ids = Counter(path, self.health)
        self._transforms = TransformBuffer()
        self._jumps = JumpDetector[Any](self.health)
        self._camera_info: CameraInfo | None = None
        self._failed: float | None = None  # when the stage could last not be rebuilt
        self.stage = self._build()
        self.wire()

    def wire(self) -> None:
        raise NotImplementedError

    def publish(self, output: Any) -> None:
        raise NotImplementedError

    def hand_over(self, old: Any, new: Any) -> None:
        """Give a rebuilt stage what must outlive the old one."""

    def listen_to_tf(self) -> None:
        self.follow(interfaces.TF_STATIC, lambda tf: self._add_transforms(tf, static=True))
        self.follow(interfaces.TF, lambda tf: self._add_transforms(tf, static=False))

    def listen_to_tracks(self, urgent: bool) -> None:
        def receive(message: Any) -> None:
            self.feed(conversions.decode_tracks(message))

        self.listen(interfaces.TRACKS, receive, urgent=urgent, expected=True)

    def feed(self, item: object) -> None:
        items = [item]
        if isinstance(item, CameraInfo):
            self._camera_info = item
        elif isinstance(item, Reading | Scan | TrackSet) and self._keeps_time(item):
            jumped, items = self._jumps.admit(getattr(item, "sensor", ""), item.time, item)
            if jumped:
                self.finish()
                self._start_over()
        if self._failed is not None and time.monotonic() - self._failed > REBUILD:
            self._start_over()
        if self._failed is not None:
            self.health.drop("messages without a stage", len(items))
            return
        self.stage.settings = self.settings
        for each in items:
            self._give_out(self.stage.process(each))

    def finish(self) -> None:
        with self.guarded():
            self._give_out(self.stage.flush())

    def recover(self, error: Exception) -> None:
        super().recover(error)
        self._start_over()

    def healths(self) -> list[Health]:
        return [self.health, self.stage.health]

    def _keeps_time(self, item: object) -> bool:
        """Whether its stamp can show a jump. What a loudspeaker is sent may be far ahead."""
        sensor = self.rig.sensors.get(getattr(item, "sensor", ""))
        return not (self.job.replay or isinstance(sensor, Loudspeaker))

    def _give_out(self, outputs: Iterable[object]) -> None:
        for output in outputs:
            self.publish(output)

    def _build(self) -> Any:
        plan = replace(self.job.plan, settings=self.settings)
        return graph.build_stage(plan, self.rig, self._transforms, self.ids.next)

    def _start_over(self) -> None:
        self.diagnostics.collect(self.stage.health)
        try:
            stage = self._build()
        except Exception as error:
            self._failed = time.monotonic()
            self.health.warn(f"this node cannot start over, and keeps trying: {error}")
            return
        old, self.stage, self._failed = self.stage, stage, None
        try:
            self.hand_over(old, stage)
            if self._camera_info:
                stage.process(self._camera_info)
        except Exception as error:
            self.health.warn(f"this node started over without all that it knew: {error}")

    def _add_transforms(self, message: Any, static: bool) -> None:
        # People's frames come and go for ever, and carry no sensors.
        message.transforms = [t for t in message.transforms if not is_human_frame(t.child_frame_id)]
        for transform in conversions.decode_transforms(message, static):
            self._transforms.add(transform)


class SensorNode(StageNode):
    """A stage that turns its sensors' readings into scans."""

    def wire(self) -> None:
        self._scans = self.output(interfaces.MEASUREMENTS)
        for sensor in self.sensors:
            self.listen_to_sensor(sensor, self.feed, self.wants)

    def wants(self, stamp: float) -> bool:
        """Whether the message with this stamp is worth decoding."""
        return True

    def publish(self, scan: Scan) -> None:
        self._scans.publish(serialized(conversions.encode_scan, scan), scan.time)
