import os
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import yaml
from support.array_rooms import array, record, ring, scene, three_arrays
from support.sound_card import needs_portaudio, plug_in

from av_tracking import cli
from av_tracking.model.readings import AudioBlock
from av_tracking.recordings.bags.writer import BagWriter

ARRAY = array(ring(4, 0.04), xyz=[0, 0, 1], sample_rate=16_000)


@pytest.fixture
def samples(tmp_path, monkeypatch):
    """A talker at 45 degrees, with the rig and the recording in the working directory."""
    monkeypatch.chdir(tmp_path)
    content = scene({"front": ARRAY}, [[1, 1, 1.4]])
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(content["rig"]))
    (tmp_path / "three.yaml").write_text(yaml.safe_dump(scene(three_arrays(), [])["rig"]))
    heard = record(content)[1]["front"]
    soundfile.write("talk.wav", heard, 16_000)
    return heard


def test_a_healthy_file_exits_with_0(samples, capsys):
    assert cli.main(["doctor", "talk.wav", "--rig", "rig.yaml", "--bearing", "45"]) == 0
    assert "no problem found" in capsys.readouterr().out


def test_a_bag_with_rotated_channels_gets_a_line_for_the_rig(samples, tmp_path, capsys):
    with BagWriter(tmp_path / "bag") as bag:
        for at in range(0, len(samples), 4000):
            block = samples[at : at + 4000, [1, 2, 3, 0]]
            bag.write("/front/audio", AudioBlock("front", 5 + at / 16_000, 16_000, block))
    assert cli.main(["doctor", "bag", "--rig", "rig.yaml", "--bearing", "45"]) == 1
    assert "\n    channels: [3, 0, 1, 2]\n" in capsys.readouterr().out


@needs_portaudio
def test_a_device_is_recorded(samples, tmp_path):
    np.tile(samples * np.float32([1, 1, 0, 1]), (20, 1)).tofile("samples")
    plug_in(tmp_path / "alsa.conf", "Array", tmp_path / "samples")
    main = "from av_tracking.cli import main; raise SystemExit(main())"
    done = subprocess.run(
        [sys.executable, "-c", main, "doctor", "--device=array", "--rig=rig.yaml", "--seconds=2"],
        env=os.environ | {"ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1, done.stderr
    assert "dead: channel 2" in done.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--rig rig.yaml", "either a recording or --device"),
        ("absent.wav --rig rig.yaml", "absent.wav"),
        ("talk.wav --rig rig.yaml --array frnt", "did you mean 'front'"),
        ("talk.wav --rig rig.yaml --seconds 1", "too little"),
        ("talk.wav --rig rig.yaml --bearing nan", "no angle"),
        ("a=talk.wav b=talk.wav --rig three.yaml --bearing 0", "--array with one of: a, b"),
    ],
)
def test_bad_input_gets_one_line(samples, capsys, words, message):
    assert cli.main(["doctor", *words.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
