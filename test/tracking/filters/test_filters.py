"""What every filter must do."""

from dataclasses import replace

import numpy as np
import pytest
from support.scans import Source, labels_of, tracker_of
from support.stages import run

from av_tracking.model.geometry import Bounds, Pose
from av_tracking.model.scans import FieldOfView, Kind, Modality
from av_tracking.model.tracks import IMAGE_FRAME
from av_tracking.tracking.settings import TrackerSettings
from av_tracking.tracking.tracker import FILTERS

pytestmark = pytest.mark.parametrize("filter", FILTERS)

UP, LEFT = np.array([0.0, 0.0, 1.0]), np.array([0.0, 1.0, 0.0])
ARRAY = Source("array", Kind.DIRECTION, Modality.AUDIO, detection=0.8, clutter=0.05, axis=UP)
RADAR = Source("radar", Kind.POSITION, Modality.RADAR)
CAMERA = Source(
    "camera",
    Kind.DIRECTION,
    Modality.CAMERA,
    Pose.from_rpy((0, 1, 0)),
    deviations=(0.005, 0.005, 0.3),
    view=FieldOfView((-1.0, 1.0), (-0.7, 0.7)),
)


def pair(time):
    return np.array([[2.0, -1.0 + 0.1 * time, 0.3], [3.0 - 0.2 * time, 1.5, 0.2]])


def scans_of(sources, people, seconds):
    random = np.random.default_rng(0)
    times = np.arange(0, seconds, 0.1)
    return [source.scan(time, people(time), random) for time in times for source in sources]


def nearest(track_set, point):
    return min(track_set.tracks, key=lambda track: np.linalg.norm(track.position - point))


@pytest.mark.parametrize("modality", Modality)
@pytest.mark.parametrize("kind", Kind)
def test_follows_two_people_with_any_sensor(filter, kind, modality):
    source = Source(kind=kind, modality=modality, axis=LEFT if kind == Kind.CONE else None)
    track_sets = run(tracker_of(source, filter=filter), scans_of([source], pair, 2))
    last = track_sets[-1]
    assert labels_of(track_sets) == {track.label for track in last.tracks} == {1, 2}
    assert last.frame == (IMAGE_FRAME if kind == Kind.PIXEL else "room")
    positions = np.array([track.position for track in last.tracks])
    found = positions if kind == Kind.PIXEL else source.values(positions)
    expected = source.exact(last.time, pair(last.time))
    errors = (np.sort(found, axis=0) - np.sort(expected.values, axis=0)) ** 2
    assert np.nanmax(errors / expected.covariances[0].diagonal()) < 3.5**2
    assert all(track.speaking == (modality == Modality.AUDIO) for track in last.tracks)


def test_clutter_alone_starts_no_track(filter):
    source = Source(clutter=5.0)
    assert not labels_of(
        run(tracker_of(source, filter=filter), scans_of([source], lambda _: [], 6))
    )


@pytest.mark.parametrize("cut", ["array", "camera", "radar"])
def test_labels_survive_a_sensor_that_is_cut_off(filter, cut):
    sources = ARRAY, CAMERA, RADAR
    scans = [s for s in scans_of(sources, pair, 4) if s.sensor != cut or not 1 < s.time < 3.3]
    track_sets = run(tracker_of(*sources, filter=filter), scans)
    assert labels_of(track_sets) == {1, 2}
    for tracks in track_sets[8:]:
        for person, first in zip(pair(tracks.time), pair(0.8), strict=True):
            track = nearest(tracks, person)
            assert track.label == nearest(track_sets[8], first).label
            assert np.linalg.norm(track.position - person) < 0.4
    assert cut not in track_sets[30].tracks[0].sensors
    assert cut in track_sets[-1].tracks[0].sensors


def test_a_silent_person_in_view_is_tracked_but_not_speaking(filter):
    random, scans = np.random.default_rng(1), []
    for time in np.arange(0, 4, 0.1):
        scans += [CAMERA.scan(time, pair(0), random), ARRAY.scan(time, pair(0)[:1], random)]
    last = run(tracker_of(ARRAY, CAMERA, filter=filter), scans)[-1]
    assert [nearest(last, person).speaking for person in pair(0)] == [True, False]


def test_a_talker_is_withheld_in_silence_and_returns_with_their_label(filter):
    scans = scans_of([ARRAY], lambda time: [] if 2 < time < 4.5 else pair(0)[:1], 5.5)
    track_sets = run(tracker_of(ARRAY, filter=filter), scans)
    assert [len(track_sets[index].tracks) for index in (19, 28, 40, -1)] == [1, 1, 0, 1]
    assert labels_of(track_sets) == {1}


def test_a_miss_counts_only_in_plain_view(filter):
    def existence_after(hidden, sensor=RADAR):
        front, behind = [1.5, 0, 0], [3.0, 0 if hidden else 2, 0]
        scans = [RADAR.exact(time, [front, behind]) for time in np.arange(0, 1, 0.1)]
        scans += [sensor.exact(time, [front]) for time in np.arange(1, 3, 0.1)]
        tracks = run(tracker_of(RADAR, filter=filter, hold=5), scans)[-1].tracks
        return sum(track.existence for track in tracks if track.position[0] > 2.2)

    assert existence_after(hidden=False) < 0.5
    assert existence_after(hidden=True) > 0.7
    assert existence_after(False, replace(RADAR, view=FieldOfView((-0.2, 0.2)))) > 0.7


@pytest.mark.parametrize(
    ("source", "person"),
    [
        (ARRAY, [2.0, 1.0, -0.8]),
        (Source(kind=Kind.CONE, modality=Modality.AUDIO, axis=LEFT), [-2.0, 1.0, 0.0]),
    ],
)
def test_bounds_settle_what_an_array_cannot(filter, source, person):
    bounds = Bounds(np.subtract(person, (1.5, 2, 0.1)), np.add(person, (1.5, 2, 0.1)))
    scans = scans_of([replace(source, clutter=0.0)], lambda _: person, 2)
    (track,) = run(tracker_of(source, bounds=bounds, filter=filter), scans)[-1].tracks
    assert track.position @ person / np.linalg.norm(track.position) / np.linalg.norm(person) > 0.99


def test_a_voice_from_outside_the_bounds_is_nobody(filter):
    bounds = Bounds(np.array([0.0, -3, -1]), np.array([5.0, 3, 1]))
    scans = scans_of([ARRAY], lambda _: [-2.0, 1.0, 0.2], 3)
    assert not labels_of(run(tracker_of(ARRAY, bounds=bounds, filter=filter), scans))


def test_one_array_gives_a_sharp_direction_and_a_wide_range(filter):
    scans = scans_of([ARRAY], lambda _: [3.0, 0.0, 0.3], 12)
    (track,) = run(tracker_of(ARRAY, filter=filter), scans)[-1].tracks
    along, across = np.sqrt(track.covariance.diagonal()[:2])
    assert abs(track.position[1] / track.position[0]) < 0.04
    assert across / track.position[0] < 0.05
    assert abs(track.position[0] - 3.0) < 2 * along
    assert along > 0.5


def test_covariances_are_consistent_with_the_errors(filter):
    """The mean normalized squared error of a position is 3 for an honest filter."""
    sources = replace(CAMERA, clutter=0.0), Source(deviations=(0.1,) * 3, clutter=1.0)

    def walker(time):
        return np.array([3 + 0.8 * np.sin(0.7 * time), 1 + np.sin(0.9 * time), 0.1 * np.sin(time)])

    errors = []
    for tracks in run(tracker_of(*sources, filter=filter), scans_of(sources, walker, 12))[10:]:
        track = nearest(tracks, walker(tracks.time))
        error = track.position - walker(tracks.time)
        errors.append(error @ np.linalg.solve(track.covariance[:3, :3], error))
    assert 1.5 < np.mean(errors) < 4.5


def test_range_rates_give_the_velocity_at_once(filter):
    rates = np.array([[0.8, 0.05**2]])
    scans = [replace(RADAR.exact(t, [2 + 0.8 * t, 0, 0]), range_rates=rates) for t in (0, 0.1)]
    (track,) = run(tracker_of(RADAR, filter=filter), scans)[-1].tracks
    assert track.velocity[0] == pytest.approx(0.8, abs=0.1)


def test_confidence_weighs_a_measurement(filter):
    def existence(confidence):
        tracked = FILTERS[filter](TrackerSettings())
        tracked.step(0.0, [replace(RADAR.exact(0, [2, 0, 0]), confidences=np.array([confidence]))])
        return tracked.estimates().existence.sum()

    assert existence(0.2) < existence(0.5) < existence(0.9)


def test_without_a_birth_rate_people_appear_only_at_birth_places(filter):
    tracker = tracker_of(RADAR, filter=filter, birth_rate=0, birth_places=tuple(pair(0)[0]))
    (track,) = run(tracker, scans_of([RADAR], pair, 0.6))[-1].tracks
    assert track.position == pytest.approx(pair(0.5)[0], abs=0.15)


def test_tables_stay_within_their_caps(filter):
    tracked = FILTERS[filter](TrackerSettings(max_tracks=12, max_hypotheses=5))
    crowd = np.random.default_rng(0).uniform((2, 0, 0), (3, 1, 0), (30, 3))
    for scan in scans_of([Source(clutter=20.0)], lambda _: crowd, 1):
        tracked.step(scan.time, [scan])
        assert len(tracked.estimates()) <= 12
        assert len(tracked.components) <= 36
        assert all(len(cluster) <= 5 for cluster in getattr(tracked, "clusters", ()))


def test_a_run_is_repeatable_from_its_seed(filter):
    def positions(seed):
        tracker = tracker_of(ARRAY, RADAR, filter=filter, seed=seed)
        return [
            t.position.tolist() for t in run(tracker, scans_of([ARRAY, RADAR], pair, 1))[-1].tracks
        ]

    assert positions(1) == positions(1)
    assert (positions(1) != positions(2)) == (filter == "smc_phd")
