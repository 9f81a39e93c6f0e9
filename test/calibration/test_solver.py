from dataclasses import replace

import numpy as np
import pytest
from support.misplaced import (
    ARRAY,
    CAMERA,
    LINE,
    RADAR,
    UP,
    placed,
    rig_of,
    scans_of,
    seated,
    walkers,
)

from av_tracking.calibration.report import describe
from av_tracking.calibration.series import TIME, YAW, roll_pitch_yaw
from av_tracking.calibration.solver import calibrate
from av_tracking.calibration.survey import Survey
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import BODY_IN_OPTICAL, Pose, wrap
from av_tracking.model.rig import Camera
from av_tracking.model.transforms import Mount, Transform

TELEVISION = [[2.5, -2.0, 0.2]]


def surveyed(rig, items):
    survey = Survey(rig)
    for item in items:
        survey.add(item)
    return survey


def yaw_error(correction, degrees):
    return abs(np.degrees(wrap(correction.changes[YAW] - np.radians(degrees))))


def test_yaws_and_a_late_clock_are_found_beside_a_television_and_nothing_else_moves():
    rig = rig_of(ARRAY, CAMERA, RADAR)
    truth = [ARRAY, placed(CAMERA, degrees=(0, 0, 9)), placed(RADAR, degrees=(0, 0, -13))]
    scans = scans_of(truth, rig, late={"camera": 0.2}, noises=TELEVISION)
    camera, radar = map(calibrate(surveyed(rig, scans), "array").get, ("camera", "radar"))
    assert max(yaw_error(camera, 9), yaw_error(radar, -13)) < 1
    assert camera.changes[TIME] == pytest.approx(-0.2, abs=0.03)
    assert np.count_nonzero(camera.changes) == 2
    assert np.count_nonzero(radar.changes) == 1
    assert 0.3 < np.degrees(camera.deviations[YAW]) < 2


def turns_around(time):
    """Two on opposite sides, who circle the sensors. At one speed, a yaw would pass for a delay."""
    angle = 0.3 * time + np.sin(0.6 * time)
    return np.outer([2.0, -1.6], [np.cos(angle), np.sin(angle), 0]) + UP / 2


@pytest.mark.parametrize(
    ("fixed", "other", "people", "degrees", "within"),
    [
        (RADAR, CAMERA, walkers, 170, 1),
        (CAMERA, LINE, walkers, -50, 2),
        (ARRAY, placed(replace(ARRAY, name="second"), (0.5, 0.7, 0)), turns_around, -110, 3),
    ],
)
def test_a_yaw_is_found_from_no_guess(fixed, other, people, degrees, within):
    rig = rig_of(fixed, placed(other, other.pose.translation, (0, 0, -degrees)))
    scans = scans_of([fixed, other], rig, people, late={other.name: 1.2})
    correction = calibrate(surveyed(rig, scans), fixed.name)[other.name]
    assert yaw_error(correction, degrees) < within
    assert correction.changes[TIME] == pytest.approx(-1.2, abs=0.2)


def test_position_and_tilt_are_found_where_the_sensors_tell_them():
    second = replace(CAMERA, name="second")
    rig, true = rig_of(CAMERA, second), placed(second, (0, 0.3, 0), (6, -5, 0))
    found = calibrate(surveyed(rig, scans_of([CAMERA, true], rig)), "camera")["second"]
    assert found.pose.translation == pytest.approx([0, 0.3, 0], abs=2 * found.deviations[1])
    assert found.deviations[1] < 0.06
    assert np.degrees(roll_pitch_yaw(found.pose)) == pytest.approx([6, -5, 0], abs=0.7)


def test_people_who_sit_still_move_nothing_and_are_told_to_walk():
    rig = rig_of(ARRAY, CAMERA)
    survey = surveyed(rig, scans_of([ARRAY, CAMERA], rig, seated, noises=TELEVISION))
    assert calibrate(survey, "array") == {}
    assert "walk several metres" in next(describe(survey, "array", {}))


def test_sensors_with_nothing_to_compare_are_left_alone_and_named():
    rig = rig_of(CAMERA, RADAR, ARRAY, replace(CAMERA, name="absent"))
    scans = scans_of([CAMERA, RADAR], rig, late={"radar": 100.0}, seconds=6)
    survey = surveyed(rig, [*scans, ARRAY.exact(0.0, [])])
    assert calibrate(survey, "camera") == {}
    reasons = ["nothing clearly moved", "measured almost nobody", "no scan of it came"]
    for reason, line in zip(reasons, describe(survey, "camera", {}), strict=True):
        assert reason in line


def test_a_camera_on_a_turning_robot_gets_the_origin_of_its_joint():
    said, true = (Pose.from_rpy((0.1, 0, 0.3), (0, 0, yaw)) for yaw in (0.0, 0.2))
    rig = rig_of(RADAR)
    rig = replace(rig, sensors={**rig.sensors, "camera": Camera(name="camera")})
    items = [
        Transform(0, "base", "camera_link", said, static=True),
        Transform(0, "camera_link", "optical", BODY_IN_OPTICAL.inverse(), static=True),
    ]
    random = np.random.default_rng(0)
    for time in np.arange(0, 24, 0.125):
        base = Pose.from_rpy((0.3 * np.sin(0.2 * time), 0, 0), (0, 0, 0.5 * np.sin(0.6 * time)))
        seen = replace(CAMERA, pose=base @ true).scan(time, walkers(time), random)
        items += [Transform(time, "room", "base", base), RADAR.scan(time, walkers(time), random)]
        items.append(replace(seen, mount=Mount("optical", BODY_IN_OPTICAL)))
    survey = surveyed(rig, items)
    text = "\n".join(describe(survey, "radar", calibrate(survey, "radar")))
    assert "from base to camera_link" in text
    _, xyz, _, rpy, _ = text[text.index("<origin") :].split('"')
    origin = np.array([*xyz.split(), *rpy.split()], float)
    assert origin == pytest.approx([0.1, 0, 0.3, 0, 0, 0.2], abs=0.01)


def test_a_fixed_sensor_that_measured_nobody_is_named():
    rig = replace(rig_of(), sensors={"camera": Camera(name="camera")})
    with pytest.raises(InputError, match="camera 'camera' is the fixed sensor but measured"):
        calibrate(surveyed(rig, [CAMERA.exact(time, []) for time in range(5)]), "camera")
