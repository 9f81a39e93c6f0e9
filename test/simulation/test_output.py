"""What the command writes, read back as ``process`` reads it."""

import shlex

import numpy as np
import pytest
import soundfile
import yaml

from av_tracking.cli import main
from av_tracking.model.readings import AudioBlock, Detections, Image, PointCloud, Reading
from av_tracking.model.transforms import Transform, TransformBuffer
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.rig_file import load_rig
from av_tracking.simulation.render import readings, truth
from av_tracking.simulation.scene_file import load_scene

PAIR = {"type": "microphone_array", "microphones": [[0, 0.1, 0], [0, -0.1, 0]]}


def simulate(capsys, *words):
    """The inputs in the command that it ends by printing."""
    assert main(["simulate", *map(str, words)]) == 0
    command = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert command[:2] == ["av-tracking", "process"]
    return command[2 : command.index("--rig")]


def content(items, kind, field):
    return np.concatenate([getattr(item, field) for item in items if isinstance(item, kind)])


@pytest.mark.parametrize("form", ["bag", "files"])
@pytest.mark.parametrize("output", ["frames", "detections"])
def test_the_recording_holds_the_readings(tmp_path, capsys, form, output):
    folder = tmp_path / "my scene"
    options = ["--duration", 1, "--format", form, "--set", f"cameras.output={output}"]
    inputs = simulate(capsys, "demo", "--out", folder, *options)
    scene = load_scene("demo", duration=1, changes={"cameras.output": output})
    made = list(readings(scene))
    with open_inputs(inputs, load_rig(folder / "rig.yaml")) as recording:
        read = list(recording)
    assert not recording.health.warnings
    for name in scene.rig.sensors:
        ours, theirs = (
            [item.time for item in items if isinstance(item, Reading) and item.sensor == name]
            for items in (made, read)
        )
        assert theirs[0] - recording.start == pytest.approx(0, abs=1e-5)
        assert name == "array" or np.diff(theirs) == pytest.approx(np.diff(ours), abs=1e-5)
    exact = [(AudioBlock, "samples"), (PointCloud, "points"), (PointCloud, "doppler")]
    for kind, field in exact + [(Detections, "mouths")] * (output == "detections"):
        assert np.abs(content(read, kind, field) - content(made, kind, field)).max() < 1e-4
    if output == "frames":
        error = content(read, Image, "pixels").astype(np.int16) - content(made, Image, "pixels")
        assert np.abs(error).mean() < 3
    table = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)
    assert table == pytest.approx(np.array(list(truth(scene))), abs=1e-4)
    mixture, voice = (soundfile.read(folder / f"{name}.wav")[0] for name in ("mixture", "voice_1"))
    assert np.abs(mixture - content(made, AudioBlock, "samples")[:, 0]).max() < 1e-4
    assert len(voice) == len(mixture) == 16_000


def test_tf_in_the_bag_puts_the_sensors_where_the_robot_is(tmp_path, capsys):
    path = "robot.path=[[0, 0, 0, 0], [0.5, 1, 0.5, 1.5708]]"
    inputs = simulate(capsys, "robot", "--out", tmp_path, "--duration", 1, "--set", path)
    rig, transforms = load_rig(tmp_path / "rig.yaml"), TransformBuffer()
    with open_inputs(inputs, rig) as recording:
        for item in recording:
            if isinstance(item, Transform):
                transforms.add(item)
    for name, height in [("camera", 1.3), ("radar", 1.0)]:
        pose = transforms.locate(rig.mount(rig.sensors[name]), "odom", recording.start + 0.8)
        assert pose.translation == pytest.approx([1, 0.55, height], abs=1e-4)
        assert pose.rotation[:, 0] == pytest.approx([0, 1, 0], abs=1e-4)


@pytest.mark.parametrize("form", ["bag", "files"])
def test_a_real_robots_rig_can_be_tried(tmp_path, capsys, form):
    sensors = {
        "../mixture": PAIR | {"topic": "/audio", "channels": [0, 1], "time_offset": 0.5},
        "back": PAIR | {"topic": "/audio", "channels": [2, 3], "frame_id": "head"},
        "truth": {"type": "camera"},
    }
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump({"frame": "base", "sensors": sensors}))
    options = ["--duration", 0.3, "--format", form, "--rig", tmp_path / "mine.yaml"]
    inputs = simulate(capsys, "meeting", "--out", tmp_path / "out", *options)
    assert {path.name for path in tmp_path.iterdir()} == {"mine.yaml", "out"}
    with open_inputs(inputs, load_rig(tmp_path / "out" / "rig.yaml")) as recording:
        seen = [item for item in recording if isinstance(item, Reading)]
    assert {item.sensor for item in seen} == set(sensors)
    assert max(item.time for item in seen) < recording.start + 0.3


def test_only_an_earlier_simulation_is_replaced_and_only_by_a_whole_one(tmp_path, capsys):
    def names():
        return {path.name for path in out.iterdir()}

    out = tmp_path / "out"
    simulate(capsys, "zhou", "--out", out, "--duration", 0.2, "--format", "files")
    (out / "notes.txt").write_text("mine")
    before = names()
    (tmp_path / "broken.wav").write_text("no sound")
    assert main(
        ["simulate", "librijump_1", "--out", str(out), "--speech", str(tmp_path / "broken.wav")]
    )
    assert main(["simulate", "robot", "--out", str(out), "--format", "files"])
    assert len(capsys.readouterr().err.splitlines()) == 2
    assert names() == before
    simulate(capsys, "meeting", "--out", out, "--duration", 0.2)
    assert before - names() == {"array.wav", "radar.csv", "voice_3.wav"}


@pytest.mark.parametrize("name", ["rig.yaml", "simulation.yaml", "mixture.wav", "voice_1.wav"])
def test_a_users_own_file_is_never_replaced(tmp_path, capsys, name):
    (tmp_path / name).write_text("extends: meeting")
    assert main(["simulate", "meeting", "--out", str(tmp_path)])
    assert "is not from a simulation" in capsys.readouterr().err
    assert (tmp_path / name).read_text() == "extends: meeting"


def test_a_talker_who_stays_outside_the_bounds_is_named(tmp_path, capsys):
    bounds = {"min": [-4, 0, 0], "max": [4, 4, 2]}  # the first talker sits at y = -0.9
    rig = {"frame": "room", "bounds": bounds, "sensors": {"array": PAIR}}
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(rig))
    options = ["--rig", tmp_path / "rig.yaml", "--duration", 3, "--out", tmp_path / "scene"]
    assert main(["simulate", "meeting", *map(str, options)]) == 0
    printed = capsys.readouterr().err
    assert "talker 1 is never inside the rig's bounds" in printed
    assert "talker 2" not in printed
