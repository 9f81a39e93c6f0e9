"""Microphones in, directions of talkers out."""

from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.clean_audio import ArrayNode
from av_tracking.nodes.core.running import run
from av_tracking.nodes.core.stage_node import SensorNode


class AudioLocalizerNode(ArrayNode, SensorNode):
    executable = "audio_localizer"

    def wire(self) -> None:
        self._scans = self.output(interfaces.MEASUREMENTS)
        for array in self.sensors:
            self.listen_to_array(array)


def main() -> int:
    return run(AudioLocalizerNode)
