import fcntl
import os
from contextlib import suppress

import numpy as np
import pytest
from support import ros, senders
from support.senders import AUDIO
from support.sound_card import needs_portaudio, plug_in

from av_tracking.nodes.core.interfaces import MEASUREMENTS

BLOCK = 512

pytestmark = needs_portaudio


def rig(graph, device):
    array = {"type": "microphone_array", "preset": "respeaker_usb_4", "frame_id": "array_link"}
    array["driver"] = {"name": "audio_capture", "parameters": {"device": device}}
    graph.environment["ALSA_CONFIG_PATH"] = str(graph.folder / "alsa.conf")
    return senders.write_rig(graph.folder, array=array)


@pytest.fixture
def play(graph):
    """Writes to the pipe ``samples``. A card that reads it gives just these, and then stops."""
    os.mkfifo(pipe := graph.folder / "samples")
    descriptor = os.open(pipe, os.O_RDWR | os.O_NONBLOCK)
    fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 1 << 19)

    def write(samples):
        with suppress(BlockingIOError):
            os.write(descriptor, samples.astype(np.float32).tobytes())

    yield write
    pipe.unlink()  # to open a pipe without a writer would block
    os.close(descriptor)


def test_an_absent_device_is_named_and_heard_once_it_is_plugged_in(graph, play):
    samples = np.random.default_rng(0).uniform(-1, 1, (30 * BLOCK, 6)).astype(np.float32)
    play(samples)
    plug_in(graph.folder / "alsa.conf", "webcam", graph.folder / "samples")
    blocks = graph.collect(AUDIO)
    graph.start("audio_capture", rig=rig(graph, "respeaker"))
    graph.until(lambda: graph.warned("audio_capture", "'respeaker'", "'webcam'"))
    graph.heard_by("audio_capture", AUDIO)

    plug_in(graph.folder / "alsa.conf", "ReSpeaker_4_Mic", graph.folder / "samples")
    graph.until(lambda: len(blocks) >= 20)
    heard = np.concatenate([block.data for block in blocks[:20]]).reshape(-1, 6)
    np.testing.assert_array_equal(heard, samples[: 20 * BLOCK])
    assert (blocks[0].sample_rate, blocks[0].header.frame_id) == (16_000, "array_link")


def test_a_device_that_stops_is_opened_again(graph, play):
    plug_in(graph.folder / "alsa.conf", "ReSpeaker", graph.folder / "samples")
    blocks = graph.collect(AUDIO)
    graph.start("audio_capture", rig=rig(graph, "ReSpeaker"))

    def hear(level):
        block = np.full((BLOCK, 6), level)
        graph.until(lambda: blocks and level in blocks[-1].data, lambda: play(block))

    hear(0.25)
    graph.until(lambda: graph.dropped("audio_capture", "connections"))
    assert graph.warned("audio_capture", "stopped")
    hear(0.5)


def test_live_opens_the_rigs_sound_card(graph):
    """This card never waits, so it also overruns the nodes on any machine."""
    plug_in(graph.folder / "alsa.conf", "ReSpeaker", "/dev/zero")
    scans = graph.collect(MEASUREMENTS)
    live = graph.run(ros.executable("av-tracking"), "live", "--rig", rig(graph, "ReSpeaker"))
    graph.until(lambda: scans)
    assert scans[0].header.frame_id == "array_link"
    graph.until(lambda: graph.dropped("audio_capture_array", "overruns"))
    graph.stop(live)
    assert not graph.dropped("audio_capture_array", "messages between the nodes")
