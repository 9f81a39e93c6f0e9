"""Who speaks, of people whom a radar sees in nearly one direction."""

import numpy as np
import pytest
from support.scans import Source, tracker_of
from support.stages import run

from av_tracking.model.scans import Kind, Modality
from av_tracking.tracking.tracker import FILTERS

ARRAY = Source(
    "array",
    Kind.DIRECTION,
    Modality.AUDIO,
    deviations=(0.03, 0.3, np.nan),
    detection=0.7,
    clutter=0.03,
)
LINE = Source("array", Kind.CONE, Modality.AUDIO, detection=0.7, clutter=0.03, axis=np.eye(3)[1])
RADAR = Source("radar", Kind.POSITION, Modality.RADAR)
COUPLE = np.array([[2.5, -0.35, 0.3], [2.5, 0.35, 0.3]])


def speakers(people, voices, seconds, array=ARRAY, **settings):
    """At each tenth of a second, the indices of the people whose tracks are speaking."""
    times, scans = np.arange(0, seconds, 0.1), []
    for time in times:
        scans.append(RADAR.exact(time, people(time)))
        if voices(time) is not None:
            scans.append(array.exact(time, voices(time)))
    return [
        {
            np.linalg.norm(people(tracks.time) - track.position, axis=1).argmin()
            for track in tracks.tracks
            if track.speaking
        }
        for tracks in run(tracker_of(array, RADAR, **settings), scans)
    ]


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("array", [ARRAY, LINE])
def test_the_turn_passes_to_a_neighbour_at_once(filter, array):
    found = speakers(
        lambda _: COUPLE, lambda time: COUPLE[int(time > 1.95)], 3, array, filter=filter
    )
    assert found[10:20] == [{0}] * 10
    assert found[21:] == [{1}] * 9


def test_one_voice_between_two_talkers_is_both():
    def voices(time):
        return COUPLE[int(time > 2)] if time < 4 else COUPLE.mean(axis=0)

    assert speakers(lambda _: COUPLE, voices, 5.5)[45:] == [{0, 1}] * 10


def test_a_listener_in_line_with_a_talker_does_not_take_the_next_turn():
    def people(time):
        return np.array([[2.0, max(1.5 - 0.5 * time, 0), 0.3], [3.5, 0.03, 0.3]])

    def voices(time):
        return people(time)[0] + [0, 0.015, 0] if time < 2.5 or time > 4 else []

    assert speakers(people, voices, 5.5)[43:] == [{0}] * 12


def test_one_missed_scan_is_bridged_but_not_an_array_that_stops():
    def voices(time):
        return None if time > 3 else [] if 1.95 < time < 2.05 else COUPLE[0]

    found = speakers(lambda _: COUPLE, voices, 4)
    assert found[10:30] == [{0}] * 20
    assert found[-1] == set()


def test_a_talker_is_found_among_more_people_than_are_followed():
    angles = np.linspace(-1.4, 1.4, 14)
    row = 4 * np.column_stack([np.cos(angles), np.sin(angles), np.full(14, 0.1)])
    assert speakers(lambda _: row, lambda time: row[13] if time > 1 else [], 2)[-1] == {13}
