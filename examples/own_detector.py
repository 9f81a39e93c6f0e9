"""Let the tracker use a detector of your own: here, one that finds legs in a lidar's scans.

    python3 examples/own_detector.py --ros-args -r legs:=/leg_detector/poses

The detector publishes a PoseArray for every scan, with a pose for each person. Its frame has to
be the lidar's own, which TF joins to the rig's.
"""

import math
from contextlib import suppress

import numpy as np
import rclpy
from av_tracking.msg import Measurement, MeasurementArray
from geometry_msgs.msg import PoseArray
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

DEVIATION = 0.15  # m between the legs that are found and the mouth above them


def to_scan(legs: PoseArray) -> MeasurementArray:
    return MeasurementArray(
        header=legs.header,
        sensor="lidar",
        kind=MeasurementArray.KIND_POSITION,
        modality=MeasurementArray.MODALITY_CAMERA,  # as from a camera, people hide each other
        azimuth_limits=[-2.0, 2.0],
        range_limits=[0.3, 6.0],
        detection_probability=0.8,
        clutter_rate=0.5,
        measurements=[
            Measurement(
                value=[pose.position.x, pose.position.y, math.nan],  # legs tell no height
                covariance=DEVIATION**2 * np.eye(3).ravel(),
            )
            for pose in legs.poses
        ],
    )


class OwnDetector(Node):
    def __init__(self) -> None:
        super().__init__("own_detector")
        scans = self.create_publisher(MeasurementArray, "measurements", 10)
        self.create_subscription(PoseArray, "legs", lambda legs: scans.publish(to_scan(legs)), 10)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(OwnDetector())
