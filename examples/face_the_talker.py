"""Turn a mobile base towards whoever speaks.

    python3 examples/face_the_talker.py --ros-args -r cmd_vel:=/base/cmd_vel

The rig's frame has to be the robot's own, such as base_link, so that straight ahead is along x.
"""

import math
import time
from contextlib import suppress

import rclpy
from av_tracking.msg import TrackArray
from geometry_msgs.msg import Twist
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

GAIN = 1.5  # rad/s for each radian that is left to turn
FASTEST = 0.8  # rad/s
AHEAD = 0.1  # rad, within which the robot faces them well enough
FRESH = 0.5  # seconds after which old tracks no longer move the robot


class FaceTheTalker(Node):
    def __init__(self) -> None:
        super().__init__("face_the_talker")
        self._label, self._azimuth, self._heard = 0, 0.0, 0.0
        self._velocity = self.create_publisher(Twist, "cmd_vel", 10)
        self.create_subscription(TrackArray, "tracks", self._choose, 10)
        self.create_timer(0.1, self._turn)

    def _choose(self, message: TrackArray) -> None:
        """Stay with one talker until they stop, or two would pull the robot to and fro."""
        talkers = {track.label: track for track in message.tracks if track.speaking}
        self._azimuth, self._heard = 0.0, time.monotonic()
        if talkers:
            self._label = self._label if self._label in talkers else min(talkers)
            mouth = talkers[self._label].pose.pose.position
            self._azimuth = math.atan2(mouth.y, mouth.x)

    def _turn(self) -> None:
        command = Twist()
        if abs(self._azimuth) > AHEAD and time.monotonic() - self._heard < FRESH:
            command.angular.z = max(-FASTEST, min(FASTEST, GAIN * self._azimuth))
        self._velocity.publish(command)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(FaceTheTalker())
