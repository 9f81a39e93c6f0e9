import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from av_tracking.model import transforms
from av_tracking.model.geometry import Pose, spherical, unit_vectors
from av_tracking.model.transforms import MissingTransformError, Mount, Transform, TransformBuffer


def turning_robot(until):
    """Drives along x at 1 m/s, turns at 0.5 rad/s, and has an array 0.2 m ahead of its centre."""
    buffer = TransformBuffer()
    buffer.add(Transform(0, "base", "array", Pose.from_rpy([0.2, 0, 1]), static=True))
    for time in np.arange(0, until + 0.01, 0.1):
        buffer.add(Transform(time, "odom", "base", Pose.from_rpy([time, 0, 0], [0, 0, time / 2])))
    return buffer


def test_rpy_turns_about_fixed_axes_as_in_urdf():
    pose = Pose.from_rpy([1, 2, 3], [np.pi / 2, 0, np.pi / 2])
    np.testing.assert_allclose(pose.to_parent(np.eye(3)), [[1, 3, 3], [1, 2, 4], [2, 2, 3]])
    np.testing.assert_allclose(pose.to_child(np.array([1, 3, 3])), [1, 0, 0], atol=1e-12)


def test_quaternions_and_interpolation_agree_with_scipy():
    half_turns = Rotation.from_rotvec(np.pi * np.eye(3))
    for turn in [*Rotation.random(50, random_state=0), *half_turns, Rotation.identity()]:
        pose = Pose.from_quaternion([0, 0, 0], 3 * turn.as_quat())
        np.testing.assert_allclose(pose.rotation, turn.as_matrix(), atol=1e-12)
        assert abs(pose.quaternion @ turn.as_quat()) == pytest.approx(1)
        partly = Rotation.from_rotvec(0.3 * turn.as_rotvec()).as_matrix()
        np.testing.assert_allclose(Pose().towards(pose, 0.3).rotation, partly, atol=1e-12)


def test_azimuth_grows_to_the_left_and_elevation_upwards():
    np.testing.assert_allclose(spherical(np.array([0, 1, 1])), [np.pi / 2, np.pi / 4, 2**0.5])
    np.testing.assert_allclose(unit_vectors(np.pi / 2, np.pi / 6), [0, 0.75**0.5, 0.5], atol=1e-12)


@pytest.mark.parametrize("time", [0.0, 0.73, 2.0, 2.06])
def test_a_chain_is_followed_between_samples_and_a_little_past_them(time):
    pose = turning_robot(2).locate(Mount("array"), "odom", time)
    expected = [time + 0.2 * np.cos(time / 2), 0.2 * np.sin(time / 2), 1]
    np.testing.assert_allclose(pose.translation, expected, atol=1e-9)


def test_lookup_works_down_the_tree_too():
    buffer = turning_robot(2)
    there_and_back = buffer.lookup("array", "odom", 1.0) @ buffer.lookup("odom", "array", 1.0)
    np.testing.assert_allclose(there_and_back.rotation, np.eye(3), atol=1e-12)
    np.testing.assert_allclose(there_and_back.translation, 0, atol=1e-12)


@pytest.mark.parametrize(("target", "time"), [("map", 1.0), ("odom", 2.3), ("odom", -0.3)])
def test_a_missing_or_stale_transform_names_both_frames(target, time):
    with pytest.raises(MissingTransformError, match=f"'array' to '{target}'"):
        turning_robot(2).lookup(target, "array", time)


def test_a_frame_that_stands_still_may_be_published_once_a_second():
    buffer = TransformBuffer()
    for time in (0, 1):
        buffer.add(Transform(time, "odom", "base", Pose.from_rpy([7, 0, 0])))
    assert buffer.lookup("odom", "base", 2.1).translation[0] == 7
    assert buffer.overdue("odom", "base", 1.9) == 0
    with pytest.raises(MissingTransformError):
        buffer.lookup("odom", "base", 2.3)


def test_old_poses_are_forgotten():
    buffer = turning_robot(3 * transforms.HISTORY)
    with pytest.raises(MissingTransformError):
        buffer.lookup("odom", "array", transforms.HISTORY)


def test_a_clock_that_jumps_back_starts_the_history_over():
    buffer = turning_robot(5)
    buffer.add(Transform(0, "odom", "base", Pose.from_rpy([7, 0, 0])))
    assert buffer.lookup("odom", "base", 0.1).translation[0] == 7


def test_a_cycle_of_frames_ends_in_an_error():
    buffer = TransformBuffer()
    buffer.add(Transform(0, "a", "b", Pose(), static=True))
    buffer.add(Transform(0, "b", "a", Pose(), static=True))
    with pytest.raises(MissingTransformError):
        buffer.lookup("odom", "a", 0)


def test_passing_frames_never_push_out_the_robots_own():
    buffer = turning_robot(0)
    for number in range(2 * transforms.MAX_FRAMES):
        buffer.add(Transform(0, "odom", f"person_{number}", Pose()))
    assert buffer.lookup("base", "array", 0).translation[2] == 1
    with pytest.raises(MissingTransformError):
        buffer.lookup("odom", "person_0", 0)
