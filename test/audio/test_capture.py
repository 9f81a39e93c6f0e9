"""A sound card's faults, through PortAudio on ALSA file devices, each in a process of its own."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support.sound_card import needs_portaudio, plug_in

pytestmark = needs_portaudio

PRELUDE = """
import itertools, pathlib, numpy as np
from av_tracking.audio import capture
from av_tracking.model.rig import MicrophoneArray
array = MicrophoneArray(name="a", microphones=np.eye(4, 3), channels=(1, 2, 3, 4), channel_count=6,
                        sample_rate=16_000)
capture.BACKLOG = 10
def first(device, count):
    blocks = []
    while len(blocks) < count:
        blocks += device.read()
    return blocks[:count]
"""
NOISE = np.random.default_rng(0).uniform(-1, 1, (100 * 512, 6)).astype(np.float32)


def run(folder, code, samples=NOISE):
    samples.tofile(folder / "samples")
    plug_in(folder / "alsa.conf", "card", folder / "samples")
    environment = os.environ | {"ALSA_CONFIG_PATH": str(folder / "alsa.conf")}
    command = [sys.executable, "-c", PRELUDE + code]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    return done.stdout or done.stderr


def test_stamps_catch_up_soon_after_a_stall_that_the_card_does_not_report(tmp_path):
    code = """
ends = (0.032 * n + 0.5 * (n > 20) for n in itertools.count(1))
with capture.Device(array, "card", ends.__next__) as device:
    print(first(device, 70)[-1].end)
"""
    assert float(run(tmp_path, code)) == pytest.approx(70 * 0.032 + 0.5, abs=0.002)


@pytest.mark.parametrize(
    ("samples", "padded"),
    [(NOISE, False), (NOISE[:, [0, 1, 0, 1, 2, 3]], True), (NOISE * (np.arange(6) < 2), True)],
    ids=["six channels", "copies", "zeros"],
)
def test_a_stereo_source_that_is_padded_to_six_channels_is_named(tmp_path, samples, padded):
    code = """
with capture.Device(array, "card") as device:
    first(device, 40)
    print(device.health.warnings)
"""
    said = run(tmp_path, code, samples)
    assert "pads a stereo source" in said if padded else said == "[]\n"


@pytest.mark.parametrize(
    ("status", "words"),
    [("state: RUNNING\nowner_pid   : 812\n", "busy; stop process 812"), ("closed\n", "plug it in")],
)
def test_a_card_that_portaudio_leaves_out_is_busy_if_someone_holds_it(tmp_path, status, words):
    (tmp_path / "cards").write_text(
        " 2 [ArrayUAC10     ]: USB-Audio - ReSpeaker 4 Mic Array (UAC1.0)\n"
        "                      SEEED ReSpeaker 4 Mic Array (UAC1.0) at usb-1, full speed\n"
    )
    (folder := tmp_path / "card2/pcm0c/sub0").mkdir(parents=True)
    (folder / "status").write_text(status)
    code = f"capture.CARDS = pathlib.Path('{tmp_path}'); capture.Device(array, 'respeaker').open()"
    assert words in run(tmp_path, code)
