"""What the launch_testing files share. They run in a fresh folder of their own."""

import unittest
from pathlib import Path

import launch_testing.actions
import launch_testing.asserts
from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from support.ros import Probe

SHARE = Path(get_package_share_directory("av_tracking"))


def include(name, **arguments):
    source = PythonLaunchDescriptionSource(str(SHARE / f"launch/{name}.launch.py"))
    pairs = [(key, str(value)) for key, value in arguments.items()]
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=pairs)])


def description(*actions):
    return LaunchDescription([*actions, launch_testing.actions.ReadyToTest()])


class Probing(unittest.TestCase):
    def setUp(self):
        self.probe = Probe()
        self.addCleanup(self.probe.close)
