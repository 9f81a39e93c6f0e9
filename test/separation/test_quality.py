"""How well voices are separated, by BSS-eval against the simulator's clean ones."""

from dataclasses import replace

import numpy as np
import pytest
from support.array_rooms import array
from support.conversations import SEATS, converse, track, waveform
from support.stages import RATE, blocks, run

from av_tracking.model.tracks import TrackSet

LINE = array([[0, y, 0] for y in (-0.15, -0.09, -0.03, 0.03, 0.09, 0.15)], xyz=[0, 0, 1.2])


def worst_gain(talk, outputs):
    return min(talk.gain(outputs, label) for label in range(1, len(talk.scene.talkers) + 1))


@pytest.mark.parametrize(
    ("settings", "least"), [({}, 10), ({"linear": True}, 8), ({"method": "gsc"}, 3)]
)
def test_two_still_talkers(settings, least):
    talk = converse()
    assert worst_gain(talk, talk.separate(**settings)) > least


@pytest.mark.parametrize("convention", ["ambix", "fuma"])
def test_ambisonics(convention):
    talk = converse({"type": "microphone_array", "ambisonics": convention, "xyz": [0, 0, 1.2]})
    assert worst_gain(talk, talk.separate()) > 7


def test_walkers():
    paths = [[[0, 1.5, 1.5, 1.5], [4, 1.5, -1, 1.5]], [[0, -1, -1.5, 1.5], [4, -1.5, 1, 1.5]]]
    talk = converse(talkers=[{"path": path} for path in paths])
    assert worst_gain(talk, talk.separate()) > 7


def test_turning_robot():
    talk = converse(robot={"path": [[0, 0, 0, 0], [4, 0.3, 0, 2.5]]})
    assert worst_gain(talk, talk.separate()) > 7


def test_line_array_with_mirrored_tracks_of_wrong_range():
    seats = [[1.2, 1.0, 1.2], [1.3, -0.8, 1.2]]
    talk = converse(LINE, seats)
    tracks = tuple(track(k, [-2 * x, 2 * y, z]) for k, (x, y, z) in enumerate(seats, 1))
    outputs = talk.separate([replace(each, tracks=tracks) for each in talk.tracks()])
    assert worst_gain(talk, outputs) > 8


def test_a_source_that_is_no_track_is_cancelled():
    talk = converse()
    assert talk.gain(talk.separate(talk.tracks(lambda label, _: label == 1)), 1) > 8


def test_unequal_microphones():
    talk = converse()
    gains = np.float32(10 ** (np.array([0, 2, -2, 1, -1.5, 1.5]) / 20))
    assert worst_gain(talk, talk.separate(samples=talk.samples * gains)) > 8


def test_a_dead_first_microphone_is_left_out():
    talk = converse()
    stage = talk.beamformer()
    outputs = run(stage, talk.tracks() + blocks(talk.samples * np.float32([0, 1, 1, 1, 1, 1])))
    assert worst_gain(talk, outputs) > 6
    assert "channel 0 is dead" in stage.health.warnings[0]


def test_dereverberation_helps_in_an_echoing_room():
    room = {"size": [6, 5, 2.8], "floor_centre": [0, 0, 0], "rt60": 0.7}
    talk = converse(seats=SEATS[:1], duration=6, room=room)
    on, off = (talk.gain(talk.separate(dereverberate=flag), 1) for flag in (True, False))
    assert on > off + 0.3


@pytest.mark.parametrize("method", ["mvdr", "gsc"])
@pytest.mark.parametrize(
    "places",
    [[SEATS[0]] * 2, [[np.cos(k), np.sin(k), 1.4] for k in range(8)], [[0, 0, 1.2]]],
    ids=["one direction", "more talkers than microphones", "inside the array"],
)
def test_hopeless_geometry_stays_quiet(method, places):
    talk = converse()
    tracks = tuple(track(label, place) for label, place in enumerate(places, 1))
    samples = talk.samples[: 2 * RATE]
    outputs = talk.separate([TrackSet(t, "room", tracks) for t in (0, 1)], samples, method=method)
    assert max(waveform(outputs, each.label).std() for each in tracks) < 1.5 * samples.std()
