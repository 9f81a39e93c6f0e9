"""Microphones in, directions of talkers out."""

from av_tracking.messages import conversions
from av_tracking.model.scans import NoiseScan, Scan
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.clean_audio import ArrayNode
from av_tracking.nodes.core.running import run
from av_tracking.nodes.core.serialization import serialized
from av_tracking.nodes.core.stage_node import SensorNode


class AudioLocalizerNode(ArrayNode, SensorNode):
    executable = "audio_localizer"

    def wire(self) -> None:
        self._scans = self.output(interfaces.MEASUREMENTS)
        self._noises = self.output(interfaces.NOISE_MEASUREMENTS)
        for array in self.sensors:
            self.listen_to_array(array)

    def publish(self, scan: Scan | NoiseScan) -> None:
        if isinstance(scan, NoiseScan):
            self._noises.publish(serialized(conversions.encode_scan, scan.scan), scan.scan.time)
        else:
            super().publish(scan)


def main() -> int:
    return run(AudioLocalizerNode)
