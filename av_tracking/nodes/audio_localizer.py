"""Microphones in, directions of talkers out."""

from av_tracking.nodes.core.running import run
from av_tracking.nodes.core.stage_node import SensorNode


class AudioLocalizerNode(SensorNode):
    executable = "audio_localizer"


def main() -> int:
    return run(AudioLocalizerNode)
