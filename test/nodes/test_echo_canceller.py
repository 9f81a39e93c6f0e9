import itertools

import numpy as np
import pytest
import soundfile
from support import echoes, ros, senders
from support.array_rooms import load

from av_tracking.messages import audio, conversions
from av_tracking.nodes.core.interfaces import MEASUREMENTS, Topic
from av_tracking.pipeline import process
from av_tracking.recordings.rig_file import load_rig
from av_tracking.simulation.output import write_scene


def test_the_nodes_give_what_process_gives_while_the_robot_talks(graph):
    folder = graph.folder / "scene"
    (bag,) = write_scene(load(echoes.barge_in() | {"duration": 6}), folder)
    rig, expected, out = folder / "rig.yaml", folder / "processed", folder / "live"
    assert len(process([bag], load_rig(rig), expected)["people"]) == 1
    play = ("--rig", rig, "--play", bag, "--rate", 0, "--out", out)
    live = graph.run(ros.executable("av-tracking"), "live", *play)
    assert graph.wait(live) == 0, live.log

    rows, voices = (
        [np.loadtxt(each / "tracks.csv", delimiter=",", skiprows=1) for each in (out, expected)],
        [soundfile.read(each / "speaker_1.wav")[0] for each in (out, expected)],
    )
    np.testing.assert_allclose(*rows, atol=0.01)
    np.testing.assert_allclose(*voices, atol=0.02 * np.abs(voices[1]).max())


def test_a_localizer_works_alone_and_turns_to_the_canceller_once_that_runs(graph):
    rig = senders.write_rig(graph.folder, array=senders.ARRAY, speaker={"type": "loudspeaker"})
    scans = graph.collect(MEASUREMENTS, conversions.decode_scan)
    graph.start("audio_localizer", rig=rig)
    microphones, indices = graph.publisher(senders.AUDIO, 0), itertools.count()

    def listeners():
        return graph.node.get_subscriptions_info_by_topic(f"/{senders.AUDIO.name}")

    def hear_the_talker():
        since = senders.sound(next(indices)).end

        def azimuths():
            return [scan.values[0, 0] for scan in scans if len(scan) and scan.time > since]

        graph.until(
            lambda: len(azimuths()) >= 5, lambda: microphones.publish(senders.audio(next(indices)))
        )
        assert np.median(azimuths()) == pytest.approx(senders.AZIMUTH, abs=0.1)

    hear_the_talker()
    canceller = graph.start("echo_canceller", rig=rig)
    graph.heard_by("echo_canceller", Topic("array/clean", audio.OURS))
    graph.until(lambda: {each.node_name for each in listeners()} == {"echo_canceller"})
    hear_the_talker()
    graph.stop(canceller)
    hear_the_talker()
