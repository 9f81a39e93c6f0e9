from dataclasses import replace

import numpy as np
import pytest
from support.radar_room import FURNITURE, Person, Room, path

from av_tracking.model import limits
from av_tracking.model.errors import InputError
from av_tracking.model.readings import PointCloud
from av_tracking.radar import background

WALKER = Person(path((1, 1.5, -1, 1.6), (5, 4.5, 0.5, 1.6), (9, 2, -1, 1.6)))
SITTER = Person(path((1, 1.5, -1.5, 1.6), (4, 3, 0.8, 1.6), (5, 3, 0.8, 1.15)))
SOFA = (*FURNITURE, (3, 0.8, 0.5), (3.2, 0.8, 0.9))
DRIVE = path((0, 0, 0, 0), (4, 0.8, 0.2, 0.5), (8, 0.2, -0.4, -0.5), (12, 1, 0, 0.3))

with_and_without_doppler = pytest.mark.parametrize("doppler", [True, False])


def assert_only(people, room, start, end):
    found, false = room.score(room.run(end), people, start)
    assert found > 0.9
    assert false < 0.08


def test_a_walkers_mouth_and_range_rate_are_within_their_covariances():
    scans = [scan for scan in Room([WALKER]).run(5) if scan.time > 1.5 and len(scan) == 1]
    mouths = np.array([WALKER.mouth(scan.time) - [0, 0, 1] for scan in scans])
    errors = np.array([scan.values[0] for scan in scans]) - mouths
    deviations = np.sqrt([np.diag(scan.covariances[0]) for scan in scans])
    assert len(scans) > 30
    assert np.abs(errors.mean(axis=0)).max() < 0.05
    assert 0.1 < np.mean((errors / deviations)[:, :2] ** 2) < 1.2
    rates, variances = np.transpose([scan.range_rates[0] for scan in scans])
    receding = mouths @ [0.75, 0.375, 0] / np.linalg.norm(mouths, axis=1)
    assert 0.1 < np.mean((rates - receding) ** 2 / variances) < 1.2


@with_and_without_doppler
def test_someone_who_sits_down_on_furniture_is_kept_while_the_robot_drives(doppler):
    assert_only([SITTER], Room([SITTER], SOFA, DRIVE, doppler), 6, 16)


def test_a_seated_mouth_is_lower_and_is_given_up_after_still_time():
    room = Room([SITTER], strays=0)
    room.adapter.settings = replace(room.adapter.settings, still_time=5)
    scans = room.run(13)
    assert scans[80].values[0, 2] + 1 == pytest.approx(1.15, abs=0.1)
    assert not any(len(scan) for scan in scans[-15:])


@with_and_without_doppler
def test_nobody_stays_behind_in_the_seat(doppler):
    seat, door = (3, 0.8), (1.5, -1.5)
    stay = path((1, *door, 1.6), (3, *seat, 1.6), (4, *seat, 1.2), (7, *seat, 1.2), (9, *door, 1.6))
    assert_only([], Room([Person(stay, leave=9)], SOFA, doppler=doppler), 9, 12)


@with_and_without_doppler
def test_two_who_come_in_shoulder_to_shoulder_are_two(doppler):
    pair = [Person(path((1, 1.5, y, 1.6), (9, 7, y, 1.6))) for y in (-0.3, 0.3)]
    assert_only(pair, Room(pair, doppler=doppler), 3, 7)


def test_two_who_meet_and_stand_half_a_metre_apart_stay_two():
    pair = [Person(path((1, 3, 2 * side, 1.6), (4, 3, side / 4, 1.6))) for side in (-1, 1)]
    assert_only(pair, Room(pair), 2, 9)


def test_a_waving_arm_is_no_second_person_and_does_not_drag_the_mouth():
    class Waving(Room):
        def cloud(self, time):
            cloud = super().cloud(time)
            arm = self.random.normal([3, 0.5 + 0.2 * np.sin(3 * time), 0.5], 0.08, (16, 3))
            speeds = self.random.normal(0, 0.6, 16)
            points, doppler = np.vstack([cloud.points, arm]), np.append(cloud.doppler, speeds)
            return replace(cloud, points=points, doppler=doppler)

    standing = [Person(path((0, 3, 0, 1.6)), enter=0)]
    assert_only(standing, Waving(standing), 2, 7)


@pytest.mark.parametrize(("gain", "shift"), [([1, -1, 1], [0, 3.6, 0]), ([2, 2, 1], 0)])
def test_a_ghost_in_a_wall_or_of_a_double_bounce_is_left_out(gain, shift):
    ghost = Person(lambda time: WALKER.mouth(time) * gain + shift, returns=4)
    assert_only([WALKER], Room([WALKER, ghost]), 1, 9)


def test_a_strong_but_brief_ghost_behind_a_walker_is_left_out_and_a_follower_is_not():
    def behind(time):
        x, y, z = WALKER.mouth(time)
        return np.array([*(np.array([x, y + 0.3 * np.sin(time)]) * 6.5 / np.hypot(x, y)), z])

    ghosts = [Person(behind, enter, enter + 1.5, returns=7) for enter in (3, 7)]
    room = Room([WALKER, *ghosts], furniture=())
    assert room.score(room.run(9), [WALKER], 2)[1] < 0.03
    follower = Person(behind, enter=3, returns=7)
    room = Room([WALKER, follower], furniture=())
    assert room.score(room.run(9), [follower], 6)[0] > 0.8


def test_someone_who_steps_out_from_behind_another_is_reported_at_once():
    front = Person(path((0, 2, 0.6, 1.6), (5, 2, 0, 1.6), (9, 2.6, 0, 1.6)), enter=0)
    route = path((0, 4, -2.7, 1.6), (9, 4, 2.7, 1.6))
    before, after = Person(route, 0, 4, returns=6), Person(route, 5.5, returns=6)
    room = Room([front, before, after], furniture=())
    assert room.score(room.run(7.5), [after], 6)[0] > 0.7


def test_a_child_is_no_ghost():
    child = Person(path((1, 5, 1.5, 1.1), (5, 2.5, 1, 1.1), (9, 5, 1.5, 1.1)), returns=6)
    assert_only([WALKER, child], Room([WALKER, child]), 2, 9)


def test_without_odometry_doppler_shows_that_the_robot_drives():
    shelves = np.random.default_rng(1).uniform([5.5, -5, 0.3], [10, 5, 1.5], (25, 3))
    room = Room([WALKER], shelves, path((0, -2, 0, 0), (6, 1.6, 0, 0)), odometry=False)
    assert_only([WALKER], room, 1.5, 5)
    assert "fixed_frame" in room.adapter.health.warnings[0]


def test_a_missing_transform_is_a_warning_that_names_both_frames():
    room = Room([WALKER])
    scans = [room.adapter.process(room.cloud(k / 10))[0] for k in range(25)]
    assert len(scans[-1]) == 1
    (warning,) = room.adapter.health.warnings
    assert "'radar_link' to 'odom'" in warning


@pytest.mark.parametrize("jump", [-100, 100])
def test_a_jump_of_the_clock_is_survived(jump):
    room = Room([WALKER], odometry=False)
    room.run(2)
    clouds = (replace(room.cloud(k / 10), time=k / 10 + jump) for k in range(20, 30))
    last = [room.adapter.process(cloud)[0] for cloud in clouds][-1]
    assert last.values[:, :2] == pytest.approx(WALKER.mouth(2.9)[None, :2], abs=0.15)


def test_a_radar_without_elevation_reports_no_height():
    room = Room([WALKER], odometry=False)
    clouds = (room.cloud(k / 10) for k in range(25))
    scans = [room.adapter.process(replace(c, points=c.points * [1, 1, 0]))[0] for c in clouds]
    expected = np.append(WALKER.mouth(2.4)[:2], np.nan)
    assert scans[-1].values[0] == pytest.approx(expected, abs=0.15, nan_ok=True)


def test_empty_late_and_enormous_clouds():
    adapter, random = Room([], odometry=False).adapter, np.random.default_rng(0)
    empty = PointCloud("radar", 0.0, np.empty((0, 3)), np.empty(0))
    assert len(adapter.process(empty)[0]) == 0
    assert adapter.process(empty) == []
    assert adapter.health.drops == {"clouds out of order": 1}
    for time in (0.1, 0.2, 0.3):
        points = random.uniform(-12, 12, (limits.MAX_POINTS, 3))
        (scan,) = adapter.process(
            PointCloud("radar", time, points, random.normal(0, 1, len(points)))
        )
        assert len(scan) <= limits.MAX_MEASUREMENTS
    with pytest.raises(InputError, match="limit is 100000"):
        adapter.process(PointCloud("radar", 1.0, np.ones((limits.MAX_POINTS + 1, 3))))


def test_the_background_is_bounded_and_forgets(monkeypatch):
    monkeypatch.setattr(background, "MAX_VOXELS", 500)
    learnt, random, nobody = background.Background(), np.random.default_rng(0), np.empty((0, 2))
    table = np.array([[2.0, -1.0, 0.7]])
    for _ in range(40):
        learnt.learn(np.vstack([table, random.uniform(-50, 50, (200, 3))]), nobody, 0.1)
    assert learnt.contains(table).all()
    assert len(learnt._keys) <= 500
    for _ in range(80):
        learnt.learn(np.empty((0, 3)), nobody, 0.25)
    assert not learnt.contains(table).any()
