import numpy as np
import pytest

from av_tracking.model.health import Health
from av_tracking.model.readings import PointCloud
from av_tracking.radar.axes import RadarAxes
from av_tracking.recordings.rig_file import parse_rig

AHEAD, LEFT, UP = np.random.default_rng(0).uniform([1, -3, -1], [6, 3, 1], (300, 3)).T
SENT = {
    "x": (AHEAD, LEFT, UP),
    "y": (-LEFT, AHEAD, UP),
    "-x": (-AHEAD, -LEFT, UP),
    "-y": (LEFT, -AHEAD, UP),
    "z": (-LEFT, -UP, AHEAD),
}


def align(axis, **keys):
    rig = parse_rig({"frame": "base", "sensors": {"radar": {"type": "radar", **keys}}})
    radar, health = rig.sensors["radar"], Health()
    cloud = RadarAxes(radar, health).align(PointCloud("radar", 0, np.column_stack(SENT[axis])))
    return cloud.points, rig.mount(radar, "chip"), health.warnings


@pytest.mark.parametrize("axis", SENT)
def test_points_come_to_look_along_x_and_keep_their_place_in_tf(axis):
    points, mount, warnings = align(axis, forward=axis)
    np.testing.assert_allclose(points.T, SENT["x"])
    np.testing.assert_allclose(mount.pose.to_parent(points).T, SENT[axis])
    assert not warnings


def test_a_pose_in_the_rig_says_where_the_radar_looks():
    points, mount, _ = align("y", forward="y", xyz=[0, 0, 0])
    np.testing.assert_allclose(mount.pose.to_parent(points).T, SENT["x"])


@pytest.mark.parametrize("axis", list(SENT)[1:])
def test_axes_left_unsaid_are_named_with_their_key(axis):
    (warning,) = align(axis)[2]
    assert f"forward: {axis} " in warning
