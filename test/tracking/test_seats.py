"""Who is a person: voices that return to their seats, televisions and noises."""

from dataclasses import replace

import numpy as np
import pytest
from support.plane_waves import direction
from support.scans import Source, labels_of, tracker_of
from support.stages import run

from av_tracking.model.scans import FieldOfView, Kind, Modality, NoiseScan

PERIOD = 0.128
AHEAD = FieldOfView((-1.0, 1.0), (-0.8, 0.8))
ARRAY = Source("array", Kind.DIRECTION, Modality.AUDIO, detection=0.85, clutter=0.03)
CAMERA = Source("camera", Kind.DIRECTION, Modality.CAMERA, deviations=(0.01, 0.01, 0.2), view=AHEAD)
RADAR = Source("radar", Kind.POSITION, Modality.RADAR, detection=0.9, view=AHEAD)


def place(azimuth):
    return 2 * direction(azimuth, 8)


def scans(source, stays, end):
    """Each of the ``stays`` is a start, an end and the azimuth of whom the source then finds."""
    random = np.random.default_rng(list(source.name.encode()))  # each has its own clutter
    return [
        source.scan(time, [place(at) for start, stop, at in stays if start <= time < stop], random)
        for time in np.arange(0, end, PERIOD)
    ]


def track(end, *sensors, **settings):
    """The track sets from ``sensors``, each a source and its stays."""
    every = [scan for source, stays in sensors for scan in scans(source, stays, end)]
    tracker = tracker_of(*(source for source, _ in sensors), **settings)
    return run(tracker, sorted(every, key=lambda scan: scan.time))


def is_at(thing, azimuth):
    x, y, _ = thing.position
    return np.cos(np.arctan2(y, x) - np.radians(azimuth)) > np.cos(np.radians(10))


def speakers(track_sets, start, end, azimuth):
    during = [track for each in track_sets if start < each.time < end for track in each.tracks]
    return {track.label for track in during if track.speaking and is_at(track, azimuth)}


@pytest.mark.parametrize("filter", ["glmb", "pmbm"])
def test_a_voice_keeps_its_label_over_a_minute_and_a_stranger_gets_a_new_one(filter):
    others = [(start, start + 5, 150 if start % 12 else -90) for start in range(6, 60, 6)]
    turns = [(0, 4, 30), *others, (61, 64, -20), (65, 68, 30)]
    track_sets = track(68, (ARRAY, turns), filter=filter)
    labels = {30: 1, 150: 2, -90: 3, -20: 4}
    assert [speakers(track_sets, *turn) for turn in turns] == [{labels[at]} for *_, at in turns]
    assert labels_of(track_sets) == {1, 2, 3, 4}


def test_a_voice_where_camera_and_radar_find_nobody_is_a_noise_while_it_sounds():
    person = [(0, 10, -30)]
    track_sets = track(10, (ARRAY, [(1, 7, 20)]), (CAMERA, person), (RADAR, person))
    assert all(is_at(track, -30) for each in track_sets for track in each.tracks)
    for each in track_sets:
        if 3.5 < each.time < 7:
            assert [(noise.kind, is_at(noise, 20)) for noise in each.noises] == [("voice", True)]
    assert (len(track_sets[-1].tracks), track_sets[-1].noises) == (1, ())


@pytest.mark.parametrize(
    ("azimuth", "seen", "reflecting"),
    [(170, 0, 0), (20, 8, 0), (20, 0, 8), (20, 2, 2)],
    ids=["behind the robot", "standing still", "turned away", "once sighted"],
)
def test_any_other_voice_is_a_person(azimuth, seen, reflecting):
    sightings = (CAMERA, [(0, seen, azimuth)]), (RADAR, [(0, reflecting, azimuth)])
    track_sets = track(8, (ARRAY, [(0.5, 8, azimuth)]), *sightings)
    assert speakers(track_sets, 0, 8, azimuth) == speakers(track_sets, 7, 8, azimuth) == {1}
    assert not any(each.noises for each in track_sets)


@pytest.mark.parametrize("working", [CAMERA, RADAR], ids=["camera", "radar"])
def test_one_sensor_alone_does_not_make_a_voice_a_television(working):
    track_sets = track(6, (ARRAY, [(1, 6, 20)]), (working, []))
    assert speakers(track_sets, 5, 6, 20) == {1}
    assert not any(each.noises for each in track_sets)


def test_a_television_becomes_a_person_when_someone_is_sighted_there():
    arrival = [(5, 9, 20)]
    track_sets = track(9, (ARRAY, [(0, 9, 20)]), (CAMERA, arrival), (RADAR, arrival))
    assert any(each.noises for each in track_sets)
    assert (len(track_sets[-1].tracks), track_sets[-1].noises) == (1, ())
    assert speakers(track_sets, 8, 9, 20)


def test_rare_false_sightings_give_a_television_no_body():
    glimpses = [(start, start + PERIOD, 20) for start in range(4, 30, 2)]
    track_sets = track(30, (ARRAY, [(0, 30, 20)]), (CAMERA, glimpses), (RADAR, []))
    assert not speakers(track_sets, 0, 30, 20)


def test_a_noise_is_shown_without_a_track_until_it_is_no_longer_reported():
    items = []
    for number, scan in enumerate(scans(ARRAY, [], 6)):
        if 2 < scan.time < 4 and number % 4 == 0:
            items.append(NoiseScan(ARRAY.exact(scan.time, place(-120))))
        items.append(scan)
    track_sets = run(tracker_of(ARRAY), items)
    assert not labels_of(track_sets)
    for each in track_sets:
        shown = [(noise.kind, is_at(noise, -120)) for noise in each.noises]
        if 2.2 < each.time < 4:
            assert shown == [("noise", True)]
        elif not 1 < each.time < 5.5:
            assert shown == []


@pytest.mark.parametrize("silence", [0.3, 3], ids=["still reported", "a seat"])
def test_someone_across_the_table_is_another_person(silence):
    turns = [(0, 3, 30), (3 + silence, 6 + silence, -150), (7 + silence, 10 + silence, 30)]
    track_sets = track(10 + silence, (ARRAY, turns))
    assert [speakers(track_sets, *turn) for turn in turns] == [{1}, {2}, {1}]


@pytest.mark.parametrize("blip", [5.8, 6.4])
@pytest.mark.parametrize("back", [7, 7.7, 8.6])
def test_doubtful_measurements_at_a_seat_do_not_cost_its_label(blip, back):
    source = replace(ARRAY, detection=0.97)
    stays = [(0, 3, 30), (5, 5 + PERIOD, 30), (blip, blip + PERIOD, 30), (back, 11, 30)]
    heard = [
        replace(scan, confidences=np.full(len(scan), 0.5)) if 4 < scan.time < 6.9 else scan
        for scan in scans(source, stays, 11)
    ]
    assert labels_of(run(tracker_of(source), heard)) == {1}
