"""Microphones and what the robot plays in, microphones without its echo out."""

from av_tracking.audio.echo.clean import CleanAudio
from av_tracking.messages import conversions
from av_tracking.nodes.core.clean_audio import clean_topic
from av_tracking.nodes.core.interfaces import make
from av_tracking.nodes.core.running import run
from av_tracking.nodes.core.stage_node import StageNode


class EchoCancellerNode(StageNode):
    executable = "echo_canceller"

    def wire(self) -> None:
        array, *loudspeakers = self.sensors
        self._clean = self.output(clean_topic(array))
        for sensor in (*loudspeakers, array):  # a sound is served before its echo
            self.listen_to_sensor(sensor, self.feed)

    def publish(self, block: CleanAudio) -> None:
        self._clean.publish(conversions.encode_audio(make, block), block.end)


def main() -> int:
    return run(EchoCancellerNode)
