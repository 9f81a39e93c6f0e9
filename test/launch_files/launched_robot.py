"""Every driver. Ours is real; the others' packages are stand-ins that publish nothing.

A stand-in is a real node, so what it reports are the names and parameters as ROS resolves them.
"""

import os
import sys
import unittest
from pathlib import Path

import launch_testing
import yaml
from rcl_interfaces.srv import GetParameters
from support import launched, senders
from support.sound_card import plug_in

from av_tracking.nodes.core.interfaces import MEASUREMENTS

# What each executable publishes, by its own source
EXECUTABLES = {
    "usb_cam/usb_cam_node_exe": ["image_raw", "camera_info"],
    "v4l2_camera/v4l2_camera_node": ["image_raw", "camera_info"],
    "realsense2_camera/realsense2_camera_node": ["~/color/image_raw", "~/color/camera_info"],
    "ti_mmwave_rospkg/DataHandlerClass": ["/ti_mmwave/radar_scan_pcl"],
    "ti_mmwave_rospkg/ConfigParameterServer": [],
    "ti_mmwave_rospkg/mmWaveCommSrv": [],
    "ti_mmwave_rospkg/mmWaveQuickConfig": [],
    "ti_mmwave_rospkg/ParameterParser": [],
    "rviz2/rviz2": ["camera/annotated"],
}
STAND_IN = """#!{python}
import os, signal
signal.signal(signal.SIGINT, lambda *_: os._exit(0))
import rclpy, rclpy.signals
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
rclpy.init(signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
node = rclpy.create_node("stand_in", automatically_declare_parameters_from_overrides=True)
for topic in {topics}:
    node.create_publisher(dict(o=CameraInfo, l=PointCloud2).get(topic[-1], Image), topic, 1)
while True:
    rclpy.spin_once(node, timeout_sec=0.2)
"""


def install_stand_ins(prefix):
    index = prefix / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    for name, topics in EXECUTABLES.items():
        path = prefix / "lib" / name
        for folder in (path.parent, prefix / "share" / path.parent.name):
            folder.mkdir(parents=True, exist_ok=True)
        (index / path.parent.name).touch()
        path.write_text(STAND_IN.format(python=sys.executable, topics=topics))
        path.chmod(0o755)
    os.environ["AMENT_PREFIX_PATH"] = f"{prefix}:{os.environ['AMENT_PREFIX_PATH']}"


def generate_test_description():
    here = Path.cwd()
    install_stand_ins(here / "prefix")
    plug_in(here / "alsa.conf", "ReSpeaker", "/dev/zero")
    os.environ["ALSA_CONFIG_PATH"] = str(here / "alsa.conf")
    sensors = yaml.safe_load((launched.SHARE / "config/robot.yaml").read_text())["sensors"]
    sensors["back"] = {"type": "camera", "size": [320, 240], "driver": "v4l2_camera"}
    realsense = {"name": "realsense", "parameters": {"serial_no": 8316}}
    sensors["depth"] = {"type": "camera", "topic": "/head/rgb", "driver": realsense}
    rig = senders.write_rig(here, **sensors)
    return launched.description(launched.include("robot", rig=rig, namespace="bot", rviz=True))


class TestRobot(launched.Probing):
    def test_each_driver_publishes_where_its_node_listens(self):
        node = self.probe.node
        topics = ["/bot/array/audio", "/bot/radar/points", "/head/rgb", "/head/camera_info"]
        topics += [
            f"/bot/{c}/{t}" for c in ("camera", "back") for t in ("image_raw", "camera_info")
        ]
        for topic in topics:
            self.probe.until(lambda t=topic: node.count_publishers(t) and node.count_subscribers(t))
        self.probe.until(lambda: node.count_publishers("/bot/back/annotated") == 2)

    def test_the_sound_card_reaches_the_localizer(self):
        scans = self.probe.collect(MEASUREMENTS._replace(name="/bot/measurements"))
        self.probe.until(lambda: any(scan.sensor == "array" for scan in scans))

    def test_drivers_get_their_parameters(self):
        def value(node, name):
            return self.probe.call(
                GetParameters, f"/bot/{node}/get_parameters", names=[name]
            ).values[0]

        assert value("camera/usb_cam_node_exe", "video_device").string_value == "/dev/video0"
        assert list(value("back/v4l2_camera_node", "image_size").integer_array_value) == [320, 240]
        assert value("radar/DataHandlerClass", "data_rate").string_value == "921600"
        assert value("radar/DataHandlerClass", "max_allowed_azimuth_angle_deg").integer_value == 90
        assert value("depth/realsense2_camera_node", "serial_no").string_value == "8316"
        profile = value("radar/mmWaveQuickConfig", "mmwavecli_cfg").string_value
        assert profile.endswith("share/ti_mmwave_rospkg/cfg/6843ISK_Standard.cfg")


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_exit_codes(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
