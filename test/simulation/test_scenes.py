"""Scene files: the shipped ones, and mistakes in one's own."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

from av_tracking.model.errors import InputError
from av_tracking.model.readings import Reading, arrival
from av_tracking.simulation.render import readings, render, truth
from av_tracking.simulation.scene_file import load_scene, shipped_scenes


@pytest.mark.parametrize("name", shipped_scenes())
def test_a_shipped_scene_streams_every_sensor_in_order(name):
    scene = load_scene(name, duration=0.25)
    items = list(readings(scene))
    assert {item.sensor for item in items if isinstance(item, Reading)} == set(scene.rig.sensors)
    assert (np.diff([arrival(item) for item in items]) >= 0).all()


@pytest.mark.parametrize("seed", range(8))
def test_librijump_talkers_change_seat_in_silence_and_never_share_one(seed):
    scene = load_scene("librijump_3", seed=seed)
    assert 0.2 <= scene.room.rt60 <= 0.8
    assert len({talker.level for talker in scene.talkers}) == 3
    t, who, x, y, _, scored = np.array(list(truth(scene))).T
    bearings = np.degrees(np.arctan2(y, x))
    assert np.diff(np.unique(bearings)) == pytest.approx([60] * 5)
    speaking = np.column_stack([t, bearings])[scored == 1]
    assert len(np.unique(speaking, axis=0)) == len(speaking)
    for talker in scene.talkers:
        first, last = talker.mouth(talker.turns.T)
        assert np.array_equal(first, last)
        assert np.diff(first, axis=0).any(axis=1).all()
        assert scored[who == talker.id][-50:].any()


def test_a_closed_path_repeats_smoothly_and_an_open_one_stops():
    mouth = load_scene("demo").talkers[0].mouth
    assert mouth(67.0) == pytest.approx(mouth(7.0))
    assert mouth.velocity(29.99) == pytest.approx(mouth.velocity(30.01), abs=0.01)
    assert load_scene("ong_1a").talkers[0].mouth(99) == pytest.approx([1.1, 0.8, 1.62])


def test_the_narrowed_view_scores_one_half_of_the_room():
    rows = list(truth(load_scene("zhou_narrow")))
    assert all(row.scored == (row.y >= 0) for row in rows)
    assert 0.3 < np.mean([row.scored for row in rows]) < 0.7


def test_more_talkers_leave_yangs_network_as_it_was():
    two, three = (load_scene("yang", changes={"talkers.0.count": count}) for count in (2, 3))
    assert len(three.talkers) == 3
    assert two.rig_content == three.rig_content
    assert len({tuple(pose.translation) for pose in two.mounts.values()}) == 20


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"room.rt6": 1}, "did you mean 'rt60'"),
        ({"room.rt60": 300}, "out of range"),
        ({"room.size": [6000, 5000, 2800]}, "1 to 100 m"),
        ({"room.floor_centre": [9, 0, 0]}, "array 'array' at .* is outside the room"),
        ({"talkers.0.position": [9, 0, 0]}, "talker 1: .* is outside the room"),
        ({"talkers.5.enter": 1}, "lists count from 0"),
        ({"talkers": {"enter": 1}}, "must be a list"),
        ({"talkers": [{"enter": 1}]}, "give a position or a path"),
        ({"talkers": [{"path": [[1, 0, 1, 0], [1, 0, 2, 0]]}]}, "must rise"),
        ({"talkers": [{"path": [[0, 1, 0]]}]}, "lists of 4 numbers"),
        ({"talkers.1.leave": 1}, "out of range"),
        ({"talkers.0.turns": [[3, 2]]}, "rising order"),
        ({"talkers.0.pause": [2, 1]}, "least, most"),
        ({"talkers.0.speech": "nowhere"}, "does not exist"),
        ({"talkers.0.says": "hello"}, "says must be a list"),
        ({"talkers.0.says": [{"start": 2, "file": "nowhere"}]}, "says 1: .*nowhere is no file"),
        ({"talkers.0.says": [], "talkers.0.pause": [1, 2]}, "only one of says and pause"),
        ({"noises": [{"sound": "fann"}]}, "no file, nor one of white, fan"),
        ({"robot.path": [[0, 0, 0, 0], [2, 0, 0, 90]]}, "radians"),
        ({"duration": float("nan")}, "not a number"),
        ({"snr": {"uniform": [1]}}, "a list of 2 numbers"),
    ],
)
def test_a_mistake_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        load_scene("meeting", changes=changes)


def test_unusable_speech_is_named(tmp_path):
    with pytest.raises(InputError, match="holds no audio"):
        load_scene("meeting", speech=tmp_path)
    soundfile.write(tmp_path / "a.wav", np.zeros(8000), 16_000)
    with pytest.raises(InputError, match="1 readers for 2 talkers"):
        load_scene("meeting", speech=tmp_path)
    with pytest.raises(InputError, match=r"a\.wav is silent"):
        list(render(load_scene("librijump_1", speech=tmp_path)))
    (tmp_path / "a.wav").write_text("no sound")
    with pytest.raises(InputError, match=r"a\.wav is not audio"):
        list(render(load_scene("librijump_1", speech=tmp_path)))


def test_the_manuals_examples_run(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "simulate.md").read_text()
    examples = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    (tmp_path / "scene.yaml").write_text(examples["yaml"])
    assert len(load_scene(tmp_path / "scene.yaml").talkers) == 2
    names = {}
    exec(examples["python"], names)
    assert len(names["mouths"]) == 30
