"""The stage around the filters: time, faults, moving sensors and labels."""

from dataclasses import replace

import numpy as np
import pytest
from support.scans import Source, labels_of, tracker_of
from support.stages import run

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Pose, unit_vectors
from av_tracking.model.scans import FieldOfView, Kind, Modality
from av_tracking.model.transforms import Mount, Transform, TransformBuffer
from av_tracking.tracking.filters.smc_phd import angular_penalty
from av_tracking.tracking.models.birth import USUAL_RANGE
from av_tracking.tracking.settings import TrackerSettings
from av_tracking.tracking.tracker import FILTERS

PERSON = [2.0, 1.0, 0.3]
FAST, SLOW = Source("fast"), Source("slow")
ARRAY = Source("array", Kind.DIRECTION, Modality.AUDIO, detection=0.8, clutter=0.03)


def stream(source, period, start=0.0, end=2.0):
    random = np.random.default_rng(0)
    return [source.scan(time, PERSON, random) for time in np.arange(start, end, period)]


def in_order(scans):
    return sorted(scans, key=lambda scan: scan.time)


def rows(track_sets):
    return [(each.time, [(t.label, *t.position) for t in each.tracks]) for each in track_sets]


@pytest.mark.parametrize("delays", [{"fast": 0.2, "slow": 0.0}, {"fast": 0.0, "slow": 0.2}])
def test_arrival_order_within_the_wait_changes_nothing(delays):
    scans = stream(FAST, 0.05) + stream(SLOW, 0.125)
    arrivals = sorted(scans, key=lambda scan: scan.time + delays[scan.sensor])
    expected = rows(run(tracker_of(FAST, SLOW), in_order(scans)))
    assert rows(run(tracker_of(FAST, SLOW), arrivals)) == expected
    assert expected[-1][1]


def test_a_slow_sensor_does_not_hold_up_a_fast_one():
    tracker, lags = tracker_of(FAST, SLOW), []
    for scan in in_order(stream(FAST, 0.05, end=4) + stream(SLOW, 0.5, 0.01, 4)):
        lags += [scan.time - tracks.time for tracks in tracker.process(scan) if tracks.time > 2]
    assert max(lags) < 0.11
    assert np.median(lags) == 0


def test_a_sensor_that_never_sends_is_waited_for_only_at_first():
    tracker = tracker_of(FAST, SLOW, wait=0.25)
    lags = [[s.time - each.time for each in tracker.process(s)] for s in stream(FAST, 0.1)]
    assert lags[:3] == [[], [], []]
    assert lags[5] == [pytest.approx(0.3)]
    assert lags[-1] == [0]


def test_late_and_duplicate_scans_are_counted_and_change_nothing():
    scans = stream(FAST, 0.1)
    faulty = [*scans[:10], scans[9], SLOW.exact(0.2, [5, 0, 0]), scans[8], *scans[10:]]
    tracker = tracker_of(FAST)
    assert rows(run(tracker, faulty)) == rows(run(tracker_of(FAST), scans))
    assert tracker.health.drops == {"duplicate scans": 2, "late scans": 1}


@pytest.mark.parametrize("place", [0, 1, 10])
@pytest.mark.parametrize("ahead", [0.6, 4.5, 1e9])
def test_one_stamp_from_the_future_does_not_make_the_rest_late(place, ahead):
    scans, tracker = stream(FAST, 0.1), tracker_of(FAST)
    faulty = [*scans[:place], FAST.exact(scans[place].time + ahead, PERSON), *scans[place:]]
    assert rows(run(tracker, faulty)) == rows(run(tracker_of(FAST), scans))
    assert tracker.health.drops == {"scans from the future": 1}


def test_a_sensor_that_is_always_late_is_waited_for_until_it_stops():
    scans = stream(FAST, 0.1, end=9) + stream(SLOW, 0.125, 0.01, 5)
    tracker, lags = tracker_of(FAST, SLOW), {}
    for scan in sorted(scans, key=lambda scan: scan.time + 0.6 * (scan.sensor == "slow")):
        lags |= {round(each.time): scan.time - each.time for each in tracker.process(scan)}
    assert tracker.health.drops["late scans"] < 10  # of its first second or so
    assert any("'slow': its scans lag steadily" in each for each in tracker.health.warnings)
    assert lags[8] == 0


@pytest.mark.parametrize("filter", FILTERS)
def test_a_day_without_scans_costs_few_track_sets_and_ends_the_tracks(filter):
    scans = stream(FAST, 0.1, end=1) + stream(FAST, 0.1, 86400, 86401)
    track_sets = run(tracker_of(FAST, first_label=41, filter=filter), scans)
    assert len(track_sets) < 110
    assert labels_of(track_sets[:10]) == {41}
    assert labels_of(track_sets[-10:]) == {42}


@pytest.mark.parametrize("period", [0.01, 0.128, 0.13, 0.7])
def test_track_sets_come_often_enough_even_when_empty(period):
    scans = [FAST.exact(1.7e9 + time, []) for time in np.arange(0, 3, period)]
    gaps = np.diff([tracks.time for tracks in run(tracker_of(FAST), scans)])
    assert 0 < gaps.min() <= gaps.max() < 0.1281


@pytest.mark.parametrize(
    "fault",
    [
        {"time": np.nan},
        {"duration": -1.0},
        {"kind": 9},
        {"modality": 9},
        {"kind": Kind.CONE},
        {"axis": np.zeros(3)},
        {"values": np.zeros(3)},
        {"values": np.zeros((300, 3)), "covariances": np.ones((300, 3, 3))},
        {"confidences": np.ones(2)},
        {"detection_probability": np.nan},
        {"clutter_rate": -1.0},
        {"field_of_view": FieldOfView(azimuth=(1.0, -1.0))},
        {"mount": Mount("room", Pose(translation=np.full(3, np.nan)))},
        {"values": np.full((1, 3), np.nan)},
        {"values": np.array([[1.0, np.inf, 0.0]])},
        {"covariances": np.zeros((1, 3, 3))},
        {"covariances": np.full((1, 3, 3), np.nan)},
        {"covariances": np.array([1.9 * np.eye(3) - 0.9])},
        {"confidences": np.array([np.nan])},
        {"range_rates": np.array([[1.0, -1.0]])},
    ],
)
def test_a_malformed_scan_is_named_counted_and_survived(fault):
    scans, tracker = stream(FAST, 0.1, end=0.8), tracker_of(FAST)
    scans[4] = replace(FAST.exact(scans[4].time, PERSON), **fault)
    (track,) = run(tracker, scans)[-1].tracks
    assert track.position == pytest.approx(PERSON, abs=0.15)
    assert sum(tracker.health.drops.values()) == 1
    assert "'fast'" in tracker.health.warnings[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("filter", FILTERS)
def test_legal_but_extreme_measurements_leave_tracks_finite(filter):
    random, scans = np.random.default_rng(0), []
    for step in range(45):
        kind = Kind(step % 3)
        source = Source(kind.name, kind, Modality(step % 3 + 1), axis=np.array([0.0, 0.0, 1.0]))
        values = random.choice([0.0, np.pi / 2, -np.pi, 1e-9, 2.0, 1e5], (3, 3))
        noise = random.choice([1e-14, 1e-2, 1e5], (3, 1, 3)) * np.eye(3)
        scans.append(replace(source.exact(step / 30, []), values=values, covariances=noise))
    tracks = [
        track
        for each in run(tracker_of(filter=filter, particles=50), scans)
        for track in each.tracks
    ]
    assert tracks
    assert all(np.isfinite(t.position).all() and np.isfinite(t.covariance).all() for t in tracks)


@pytest.mark.parametrize("broken", [1.0, 1.5], ids=["in a gap", "at a scan"])
def test_a_filter_that_breaks_starts_over_and_reuses_no_label(monkeypatch, broken):
    class Brittle(FILTERS["glmb"]):
        def _predict(self, seconds):
            if self.time - seconds < broken <= self.time and len(self.components):
                raise np.linalg.LinAlgError
            super()._predict(seconds)

    monkeypatch.setitem(FILTERS, "glmb", Brittle)
    tracker = tracker_of(FAST)
    track_sets = run(tracker, stream(FAST, 0.1, end=0.75) + stream(FAST, 0.1, 1.5, 2.5))
    assert [labels_of(track_sets[:8]), labels_of(track_sets[-3:])] == [{1}, {2}]
    assert "started over" in tracker.health.warnings[0]


def test_live_settings_take_effect_while_it_runs():
    tracker = tracker_of(ARRAY, hold=10)
    run(tracker, [ARRAY.exact(time, PERSON) for time in np.arange(0, 2, 0.1)])
    tracker.settings = tracker.settings.updated({"hold": 0.2})
    scans = [ARRAY.exact(time, PERSON if time < 2.25 else []) for time in np.arange(2, 3, 0.1)]
    counts = [len(each.tracks) for each in run(tracker, scans)]
    assert (counts[:4], counts[5:]) == ([1] * 4, [0] * 5)


def test_a_slow_sensor_alone_keeps_a_track_reported():
    track_sets = run(tracker_of(SLOW), [SLOW.exact(time, PERSON) for time in range(5)])
    assert all(len(each.tracks) == 1 for each in track_sets if each.time >= 1)


def test_a_track_that_breaks_off_is_continued_by_its_neighbour():
    """Half a metre in a hundredth of a second is far beyond any mode."""
    sharp = replace(FAST, modality=Modality.RADAR, deviations=(0.005,) * 3)
    scans = [sharp.exact(step / 100, [2, 0.5 * (step > 50), 0]) for step in range(100)]
    track_sets = run(tracker_of(sharp), scans)
    assert labels_of(track_sets) == {1}
    assert track_sets[-1].tracks[0].position[1] == pytest.approx(0.5, abs=0.02)


def test_two_people_side_by_side_stay_two():
    scans = [
        FAST.exact(time, [[2, 0.2 * time, 0], [2.35, 0.2 * time, 0]])
        for time in np.arange(0, 4, 0.1)
    ]
    assert [track.label for track in run(tracker_of(FAST), scans)[-1].tracks] == [1, 2]


def test_a_moving_sensor_leaves_a_still_person_still():
    transforms, scans = TransformBuffer(), []
    for time in np.arange(0, 2, 0.1):
        pose = Pose.from_rpy((0.5 * time, 0, 0), (0, 0, time))
        transforms.add(Transform(time, "room", "base", pose))
        offset = PERSON - pose.translation
        rates = np.array([[-0.5 * offset[0] / np.linalg.norm(offset), 0.05**2]])
        scan = replace(FAST, pose=pose).exact(time, PERSON)
        scans.append(replace(scan, mount=Mount("base"), range_rates=rates))
    (track,) = run(tracker_of(FAST, transforms=transforms), scans)[-1].tracks
    assert track.position == pytest.approx(PERSON, abs=0.02)
    assert track.velocity == pytest.approx([0, 0, 0], abs=0.02)


@pytest.mark.parametrize(("delay", "last", "dropped"), [(4, 40, 0), (0, 19, 18)])
def test_a_late_transform_is_awaited_and_a_stale_one_is_never_used(delay, last, dropped):
    """The robot swings at up to 1 rad/s. /tf comes ``delay`` steps late, and ends at ``last``."""
    tracker = tracker_of(FAST, transforms=(transforms := TransformBuffer()))
    poses = [Pose.from_rpy(rpy=(0, 0, np.sin(step / 5) / 2)) for step in range(40)]
    tracks = []
    for step, pose in enumerate(poses):
        if 0 <= (known := step - delay) <= last:
            transforms.add(Transform(known / 10, "room", "base", poses[known]))
        scan = replace(replace(FAST, pose=pose).exact(step / 10, PERSON), mount=Mount("base"))
        if step >= delay:
            tracks += [track for each in tracker.process(scan) for track in each.tracks]
    assert tracker.health.drops["scans without a transform"] == dropped
    assert len(tracks) > 15
    assert max(np.linalg.norm(track.position - PERSON) for track in tracks[:20]) < 0.1
    assert {track.label for track in tracks} == {1}


def test_a_missing_transform_names_both_frames_and_the_rest_carries_on():
    lost = [replace(scan, mount=Mount("mast")) for scan in stream(SLOW, 0.5)]
    tracker = tracker_of(FAST, SLOW)
    assert labels_of(run(tracker, in_order(lost + stream(FAST, 0.1)))) == {1}
    assert tracker.health.drops == {"scans without a transform": 4}
    assert "from 'mast' to 'room'" in tracker.health.warnings[0]


@pytest.mark.parametrize("modality", [Modality.AUDIO, Modality.CAMERA])
def test_two_sensors_without_range_triangulate(modality):
    one = replace(ARRAY, modality=modality)
    other = replace(one, name="other", pose=Pose.from_rpy((0, 2, 0)))
    scans = in_order(stream(one, 0.1) + stream(other, 0.1))
    (track,) = run(tracker_of(one, other), scans)[-1].tracks
    assert track.position == pytest.approx(PERSON, abs=0.15)


def test_a_voice_bent_by_echoes_stays_with_its_owner():
    radar = Source("radar", modality=Modality.RADAR)
    array = replace(ARRAY, axis=np.array([0.0, 0.0, 1.0]))
    bent = [
        replace(scan, values=np.add(scan.values, (0.03, 0.3, 0)))
        for scan in stream(array, 0.1, end=6)
    ]
    track_sets = run(tracker_of(array, radar), in_order(bent + stream(radar, 0.1, end=6)))
    assert labels_of(track_sets) == {1}
    assert track_sets[-1].tracks[0].speaking


def faces(source, mouth, farther=1.0, start=0.0):
    """Eight seconds of a face at ``mouth(time)``, whose size makes it seem ``farther`` away."""
    eye, times = source.pose.translation, np.arange(start, 8, 0.125)
    return [source.exact(time, eye + farther * (mouth(time) - eye)) for time in times]


def camera(name, xyz=(0, 0, 0), yaw=0.0, range_deviation=0.45):
    pose, deviations = Pose.from_rpy(xyz, (0, 0, yaw)), (0.007, 0.007, range_deviation)
    return Source(name, Kind.DIRECTION, Modality.CAMERA, pose, deviations, 0.8, 0.1)


@pytest.mark.parametrize(("stated", "least", "most"), [(0.45, 0.25, 0.5), (0.02, 0.0, 0.04)])
def test_a_range_from_size_is_not_averaged_into_certainty(stated, least, most):
    eye = camera("eye", range_deviation=stated)
    (track,) = run(tracker_of(eye), faces(eye, lambda _: np.array([3.0, 0, 0])))[-1].tracks
    assert least < np.sqrt(track.covariance[0, 0]) < most


@pytest.mark.parametrize("too_high", [0.0, 0.5])
def test_a_small_face_in_two_cameras_ends_as_one_track_where_their_lines_cross(too_high):
    person = np.array([3.0, 0.0, 0.0])
    front, side = camera("front"), camera("side", (3, -3, 0), np.pi / 2)

    def misplaced(time):
        return np.add(person, (0, 0, np.interp(time, (2, 3), (too_high, 0))))

    scans = faces(front, lambda _: person, 1.2) + faces(side, misplaced, 1.2, start=1.06)
    track_sets = run(tracker_of(front, side), in_order(scans))
    assert labels_of(track_sets) == ({1, 2} if too_high else {1})
    (track,) = track_sets[-1].tracks
    assert track.label == 1
    assert track.position == pytest.approx(person, abs=0.05)


@pytest.mark.parametrize("together", [False, True])
def test_a_second_track_at_a_body_needs_one_sensor_that_measures_both(together):
    first, second = (Source(name, deviations=(0.02,) * 3) for name in ("first", "second"))
    person, beside = [3, 0, 0], [3, 0.3, 0]
    scans = [first.exact(step / 10, person) for step in range(40)]
    for step in range(20, 40):
        scans.append(second.exact(step / 10 + 0.05, [person, beside] if together else beside))
    track_sets = run(tracker_of(first, second), in_order(scans))
    assert labels_of(track_sets) == ({1, 2} if together else {1})


def test_someone_who_walks_straight_at_a_camera_is_followed():
    def mouth(time):
        return np.array([np.interp(time, (2, 6), (5, 2)), 0, 0.3])

    eye = camera("eye")
    (track,) = run(tracker_of(eye), faces(eye, mouth))[-1].tracks
    assert track.position == pytest.approx(mouth(8), abs=0.3)


def test_a_short_reflection_of_a_voice_is_nobody():
    scans = [
        ARRAY.exact(step * 0.128, [PERSON, [-2, 0, 0]] if step in (10, 11) else PERSON)
        for step in range(20)
    ]
    assert labels_of(run(tracker_of(ARRAY), scans)) == {1}


@pytest.mark.parametrize("pose", [Pose(), Pose.from_rpy(rpy=(np.pi, 0.3, 1))])
@pytest.mark.parametrize(
    ("azimuth", "elevation", "labels"), [(20, 75, {1}), (180, 65, {1, 2}), (20, 50, {1, 2})]
)
def test_only_a_voice_straight_above_a_talker_is_the_ceiling(pose, azimuth, elevation, labels):
    array = replace(ARRAY, pose=pose)
    voices = unit_vectors(np.radians([0, azimuth]), np.radians([15, elevation]))
    scans = [array.exact(step * 0.128, voices) for step in range(20)]
    assert labels_of(run(tracker_of(array), scans)) == labels


def test_a_walker_who_stops_before_one_array_is_not_taken_to_head_away():
    array, times = replace(ARRAY, deviations=(0.035, 0.2, np.nan)), np.arange(0, 2.5, 0.128)
    places = 1.2 * unit_vectors(1.2 * np.minimum(times, 1), np.full(len(times), 0.3))
    (track,) = run(tracker_of(array), list(map(array.exact, times, places)))[-1].tracks
    assert track.label == 1
    assert np.linalg.norm(track.position) < 1.3 * USUAL_RANGE


@pytest.mark.parametrize(("second", "labels"), [(PERSON, {1}), ([3, -1, 0], set())])
def test_two_sensors_that_agree_confirm_a_track_at_once(second, labels):
    scans = [FAST.exact(0.0, PERSON), SLOW.exact(0.0, second)]
    assert labels_of(run(tracker_of(FAST, SLOW), scans)) == labels


def test_pixels_of_an_unknown_camera_do_not_end_tracking_in_the_room():
    scans = in_order(stream(FAST, 0.1) + stream(Source("stray", Kind.PIXEL), 0.5, 1.01))
    tracker = tracker_of(FAST)
    assert run(tracker, scans)[-1].frame == "room"
    assert tracker.health.drops == {"scans of another image": 2}


@pytest.mark.parametrize("time", [-0.05, 1.05])
@pytest.mark.parametrize("name", ["stray", "slow"])
def test_one_stray_scan_of_pixels_does_not_end_tracking_in_the_room(time, name):
    scans = [Source(name, Kind.PIXEL).exact(time, PERSON), *stream(FAST, 0.1, end=4)]
    track_sets = run(tracker := tracker_of(FAST, SLOW), in_order(scans))
    assert (track_sets[-1].frame, labels_of(track_sets)) == ("room", {1})
    assert any("pixels" in warning for warning in tracker.health.warnings)


def test_the_angular_penalty_is_the_determinant_of_the_azimuths_gradients():
    point, sensors = np.array([2.0, 1.0, 0.0]), np.array([[0.0, 0.0, 0.0], [0.5, 3.0, 0.0]])

    def azimuths(at):
        return np.arctan2(*(at - sensors).T[1::-1])

    gradients = [(azimuths(point + step) - azimuths(point)) / 1e-6 for step in 1e-6 * np.eye(2, 3)]
    assert angular_penalty(point, *sensors) == pytest.approx(abs(np.linalg.det(gradients)), 1e-4)


def test_birth_places_come_in_threes():
    with pytest.raises(InputError, match="x, y, z of each"):
        TrackerSettings(birth_places=(1.0, 2.0))
