"""Radar points in, positions of people out."""

from av_tracking.nodes.core.running import run
from av_tracking.nodes.core.stage_node import SensorNode


class RadarAdapterNode(SensorNode):
    executable = "radar_adapter"

    def wire(self) -> None:
        self.listen_to_tf()
        super().wire()


def main() -> int:
    return run(RadarAdapterNode)
