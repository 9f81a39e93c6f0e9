"""The script behind ``./dev demo``, but for its downloads and its nodes."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import soundfile

from av_tracking.simulation.scene_file import load_scene
from av_tracking.simulation.turns import true_turns

DEMO = runpy.run_path(str(Path(__file__).parents[1] / "tools/demo.py"))


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))


def test_it_says_so_if_the_voices_cannot_be_fetched(capsys):
    assert not DEMO["fetch_voices"]()
    assert "the voices will be synthetic" in capsys.readouterr().err


def test_voices_that_were_fetched_before_speak_the_scripts_in_the_demo_scene():
    lines = sorted(line for script in DEMO["SCRIPTS"] for line in script)
    DEMO["VOICES"].mkdir(parents=True)
    for _, recording, _ in lines:
        path = DEMO["VOICES"] / DEMO["wav_name"](recording)
        soundfile.write(path, 0.1 * np.sin(np.arange(8000)), 16_000)
    assert DEMO["fetch_voices"]()
    turns = true_turns(load_scene(DEMO["recorded_scene"]()))
    assert [(turn[0], turn[3]) for turn in turns] == [(start, text) for start, _, text in lines]
