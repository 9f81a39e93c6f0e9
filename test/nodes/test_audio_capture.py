import os
from contextlib import suppress

import numpy as np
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


def test_an_absent_device_is_named_and_heard_once_it_is_plugged_in(graph):
    samples = np.random.default_rng(0).uniform(-1, 1, (20 * BLOCK, 6)).astype(np.float32)
    samples.tofile(graph.folder / "samples")
    plug_in(graph.folder / "alsa.conf", "webcam", graph.folder / "samples")
    blocks = graph.collect(AUDIO)
    graph.start("audio_capture", rig=rig(graph, "respeaker"))
    graph.until(lambda: graph.warned("audio_capture", "'respeaker'", "'webcam'"))
    graph.heard_by("audio_capture", AUDIO)

    plug_in(graph.folder / "alsa.conf", "ReSpeaker_4_Mic", graph.folder / "samples")
    graph.until(lambda: len(blocks) >= 20)
    heard = np.concatenate([block.data for block in blocks[:20]]).reshape(-1, 6)
    np.testing.assert_array_equal(heard, samples)
    assert (blocks[0].sample_rate, blocks[0].header.frame_id) == (16_000, "array_link")
    graph.until(lambda: graph.dropped("audio_capture", "overruns"))


def test_a_device_that_stops_is_opened_again(graph):
    """Its samples come through a pipe here, so it stops when nothing is written."""
    os.mkfifo(pipe := graph.folder / "pipe")
    descriptor = os.open(pipe, os.O_RDWR | os.O_NONBLOCK)
    plug_in(graph.folder / "alsa.conf", "ReSpeaker", pipe)
    blocks = graph.collect(AUDIO)
    graph.start("audio_capture", rig=rig(graph, "ReSpeaker"))

    def hear(level):
        def write():
            with suppress(BlockingIOError):
                os.write(descriptor, np.full((BLOCK, 6), level, np.float32).tobytes())

        graph.until(lambda: blocks and level in blocks[-1].data, write)

    hear(0.25)
    graph.until(lambda: graph.dropped("audio_capture", "connections"))
    assert graph.warned("audio_capture", "stopped")
    hear(0.5)
    os.close(descriptor)


def test_live_opens_the_rigs_sound_card(graph):
    np.zeros(6, np.float32).tofile(graph.folder / "samples")
    plug_in(graph.folder / "alsa.conf", "ReSpeaker", graph.folder / "samples")
    scans = graph.collect(MEASUREMENTS)
    graph.run(ros.executable("av-tracking"), "live", "--rig", rig(graph, "ReSpeaker"))
    graph.until(lambda: scans)
    assert scans[0].header.frame_id == "array_link"
