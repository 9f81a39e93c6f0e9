"""A sound card in, multichannel audio out."""

import math
import time
from collections.abc import Mapping
from typing import Any

from av_tracking.audio.capture import Device
from av_tracking.graph import NodePlan
from av_tracking.messages import audio, conversions, topics
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.nodes.core.base import BaseNode, Job
from av_tracking.nodes.core.interfaces import Topic, make
from av_tracking.nodes.core.running import run
from av_tracking.nodes.launch import plans

RETRY = 1.0  # seconds between attempts to open a device that is absent


class AudioCaptureNode(BaseNode):
    executable = "audio_capture"

    def __init__(self, job: Job | None = None) -> None:
        super().__init__(job)
        (array,) = self.sensors
        assert isinstance(array, MicrophoneArray)
        self._audio = self.output(Topic(topics.data_topic(array), audio.OURS))
        ready = self.create_guard_condition(self._read)
        self._device = Device(array, self.settings.device, self.now, ready.trigger)
        self._failed = -math.inf

    def candidates(self, rig: Rig, overrides: Mapping[str, Any]) -> list[NodePlan]:
        return [plans.capture(array) for array in rig.of_type(MicrophoneArray)]

    def tick(self) -> None:
        if time.monotonic() - self._failed > RETRY:
            self._read()
        super().tick()

    def healths(self) -> list[Health]:
        return [self.health, self._device.health]

    def finish(self) -> None:
        self.close()

    def close(self) -> None:
        self._device.close()

    def _read(self) -> None:
        try:
            for block in self._device.read(timeout=0):
                self._audio.publish(conversions.encode_audio(make, block), block.end)
        except InputError as error:
            self._failed = time.monotonic()
            self.health.warn(str(error))


def main() -> int:
    return run(AudioCaptureNode)
