"""Print each sentence with its talker and their direction. The nodes need transcribe:=true."""

import math
from contextlib import suppress

import rclpy
from av_tracking.msg import Utterance
from rclpy.executors import ExternalShutdownException


def show(said: Utterance) -> None:
    azimuth = math.degrees(math.atan2(said.position.y, said.position.x))
    print(f"person {said.person} at {azimuth:.0f} degrees: {said.text}", flush=True)


if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("who_said_what")
    node.create_subscription(Utterance, "transcripts", show, 10)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
