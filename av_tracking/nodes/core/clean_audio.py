"""An array's audio by way of its echo canceller."""

from typing import Any

import numpy as np

from av_tracking.audio.echo.clean import CleanAudio
from av_tracking.messages import audio, conversions
from av_tracking.messages.topics import ros_name
from av_tracking.model.rig import Sensor
from av_tracking.nodes.core.base import Job
from av_tracking.nodes.core.interfaces import Topic
from av_tracking.nodes.core.ports import Input
from av_tracking.nodes.core.stage_node import StageNode


def clean_topic(array: Sensor) -> Topic:
    return Topic(f"{ros_name(array.name)}/clean", audio.OURS)


class ArrayNode(StageNode):
    """Takes an array's own topic only while no canceller runs, so that it also works alone."""

    def __init__(self, job: Job | None = None) -> None:
        self._clean: dict[Sensor, Input] = {}
        self._raw: dict[Sensor, list[Input]] = {}
        super().__init__(job)

    def listen_to_array(self, array: Sensor) -> None:
        if array.name not in self.job.plan.cleaned:
            self.listen_to_sensor(array, self.feed)
            return
        self.listen(clean_topic(array), lambda message: self.feed(self._decode(array, message)))
        self._clean[array] = self.inputs[-1]

    def connect(self) -> None:
        for array, clean in self._clean.items():
            clean.expected = self.count_publishers(clean.topic) > 0
            if clean.expected:
                for source in self._raw.pop(array, []):
                    self.inputs.remove(source)
                    if source.subscription is not None:
                        self.destroy_subscription(source.subscription)
            elif array not in self._raw:
                others = len(self.inputs)
                self.listen_to_sensor(array, self.feed)
                self._raw[array] = self.inputs[others:]
        super().connect()

    def _decode(self, array: Sensor, message: Any) -> CleanAudio:
        """Decode clean audio, whose stamp is already repaired and has the rig's ``time_offset``."""
        rate, channels, header = message.sample_rate, message.channels, message.header
        audio.check_format(f"the clean audio of {array}", rate, channels)
        data = np.ascontiguousarray(message.data, "<f4")
        samples = audio.SampleFormat.parse("F32").decode(data, channels)
        samples, time = (
            audio.finite_samples(samples, self.health),
            conversions.seconds(header.stamp),
        )
        return CleanAudio(array.name, time, rate, samples, frame=header.frame_id)
