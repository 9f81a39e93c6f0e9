"""The parts of the nodes that need no ROS."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support import senders

from av_tracking import graph
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.nodes.core.counter import Counter
from av_tracking.nodes.core.jumps import JumpDetector
from av_tracking.nodes.core.settings import VisualizerSettings
from av_tracking.nodes.launch import drivers, plans
from av_tracking.recordings.rig_file import load_rig, parse_rig

CONFIG = Path(__file__).parents[2] / "config"
RIGS = sorted(path for path in CONFIG.glob("*.yaml") if path.name != "params.yaml")


def admit(stamps):
    """What comes out for these (source, time) pairs, with ``None`` for each fresh start."""
    health, passed = Health(), []
    jumps = JumpDetector(health)
    for source, time in stamps:
        jumped, items = jumps.admit(source, time, time)
        passed += [None] * jumped + items
    return passed, health.drops


def test_a_jump_back_starts_over_once_and_loses_nothing():
    stamps = [("a", 9.0), ("b", 9.1), ("a", 0.0), ("b", 0.05), ("a", 0.1), ("a", 0.2), ("b", 0.25)]
    assert admit(stamps) == ([9.0, 9.1, None, 0.0, 0.05, 0.1, 0.2, 0.25], {})


def test_stragglers_and_a_sensor_on_another_clock_start_nothing_over():
    stamps = [("a", 9.0), ("a", 2.0), ("a", 2.1), ("a", 9.1), ("b", 1.0), ("b", 1.1), ("b", 1.2)]
    assert admit(stamps) == ([9.0, 9.1, 1.0, 1.1, 1.2], {"late messages": 2})


def test_a_stamp_from_the_future_starts_nothing_over():
    times = [9.0, 1e6, 9.1, 9.2, 9.3, 9.4]
    assert admit(("a", time) for time in times) == (times, {})


def driver_parameters(kind, name, **given):
    sensor = {"type": kind, "driver": {"name": name, "parameters": given}}
    rig = parse_rig({"frame": "base", "sensors": {"front": sensor}})
    parameters = drivers.processes(rig.sensors["front"], "", Path())[-1].parameters
    return {name: repr(value) for name, value in parameters.items()}


def test_drivers_get_their_parameters_in_the_types_that_they_declare():
    camera = driver_parameters("camera", "usb_cam", framerate=15, gain=3.0, its_own=2)
    wanted = {"framerate": "15.0", "gain": "3", "brightness": "-1", "its_own": "2"}
    assert camera.items() >= wanted.items()
    radar = driver_parameters("radar", "ti_mmwave", max_allowed_azimuth_angle_deg="60")
    assert (radar["frame_id"], radar["data_rate"]) == ("'front'", "'921600'")
    limits = [radar[f"max_allowed_{axis}_angle_deg"] for axis in ("azimuth", "elevation")]
    assert limits == ["60", "90"]
    assert driver_parameters("camera", "realsense", serial_no=8316)["serial_no"] == "'8316'"
    sized = driver_parameters("camera", "v4l2_camera", image_size=[320.0, 240])
    assert sized["image_size"] == "[320, 240]"
    with pytest.raises(InputError, match=r"camera 'front'.*framerate: 'fast' is not a number"):
        driver_parameters("camera", "usb_cam", framerate="fast")


def test_a_counter_that_cannot_be_kept_warns_and_counts_on(tmp_path):
    (tmp_path / "file").touch()
    counter = Counter(tmp_path / "file/tracker.next", health := Health())
    counter.use(4)
    assert counter.next == 5
    assert "ROS_HOME" in health.warnings[0]


@pytest.mark.parametrize("path", RIGS, ids=lambda path: path.stem)
def test_example_rigs_plan_and_start_every_sensor(path):
    rig = load_rig(path)
    assert plans.tracking(rig, {}, Health())
    captured = {plan.sensors[0] for plan in plans.captures(rig)}
    for sensor in rig.sensors.values():
        assert drivers.package(sensor)
        assert sensor.name in captured or drivers.processes(sensor, "", Path())


def test_the_example_parameters_are_settings():
    kinds = graph.SETTINGS | {VisualizerSettings.section: VisualizerSettings}
    for node, block in yaml.safe_load((CONFIG / "params.yaml").read_text()).items():
        given = block["ros__parameters"]
        settings = kinds[node.removeprefix("/**/")]().updated(given)
        assert {name: getattr(settings, name) for name in given} == given


def test_without_ros_one_line_says_so(tmp_path):
    rig = senders.write_rig(tmp_path, array=senders.ARRAY)
    code = "import sys; sys.modules['rclpy'] = None; from av_tracking import cli; exit(cli.main())"
    command = [sys.executable, "-c", code, "live", "--rig", rig]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert "live needs ROS 2" in line
