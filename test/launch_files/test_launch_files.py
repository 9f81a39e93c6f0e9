"""Runs each launch_testing file here with upstream's runner, in a domain of its own."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from support import ros
from support.spoken import needs_whisper

pytestmark = pytest.mark.skipif(
    not (find_spec("launch_ros") and find_spec("launch_testing")),
    reason="launch_ros and launch_testing are not installed; they come with a ROS 2 distribution",
)
HERE = Path(__file__).parent


@pytest.fixture
def environment(tmp_path):
    ros.stay_on_localhost()
    domain, lock = ros.claim_domain()
    with lock:
        path = f"{HERE.parent}:{os.environ.get('PYTHONPATH', '')}"
        own = {"ROS_DOMAIN_ID": str(domain), "ROS_HOME": str(tmp_path), "PYTHONPATH": path}
        yield os.environ | own


def run(environment, *command):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(
        command, env=environment, cwd=environment["ROS_HOME"], timeout=600, check=False, **options
    )


@pytest.mark.parametrize(
    "name", ["tracking", "robot", "replay", pytest.param("words", marks=needs_whisper)]
)
def test_launch_file(environment, name):
    runner = "import sys; from launch_testing.launch_test import main; sys.exit(main())"
    done = run(environment, sys.executable, "-c", runner, HERE / f"launched_{name}.py")
    assert done.returncode == 0, done.stdout
    assert "Traceback" not in done.stdout


@pytest.mark.parametrize(
    ("driver", "argument", "words"),
    [
        ("ti_mmwave", "rviz:=false", "needs the ROS package ti_mmwave_rospkg"),
        ("usb_cam", "rviz:=false", "unknown driver 'usb_cam'; use one of: ti_mmwave"),
        ("ti_mmwave", "nodes:=traker", "did you mean 'tracker'?"),
        ("ti_mmwave", "set:=tracker.hold=-1", "out of range"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(environment, tmp_path, driver, argument, words):
    from ament_index_python import get_packages_with_prefixes

    if "ti_mmwave_rospkg" in words and "ti_mmwave_rospkg" in get_packages_with_prefixes():
        pytest.skip("TI's driver is installed")
    rig = tmp_path / "rig.yaml"
    rig.write_text(f"frame: base\nsensors: {{radar: {{type: radar, driver: {driver}}}}}")
    launch = ("ros2", "launch", "av_tracking", "robot.launch.py")
    done = run(environment, *launch, f"rig:={rig}", argument)
    assert done.returncode
    assert words in done.stdout
    assert "process started" not in done.stdout
    assert "Traceback" not in done.stdout
