import json
import re

import numpy as np
import soundfile
from support import ros, senders

from av_tracking.messages import conversions
from av_tracking.nodes.core.interfaces import TRACKS, VOICES

LIVE = (ros.executable("av-tracking"), "live")


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_playing_a_bag_gives_the_files_of_process(graph, scene):
    out, expected = graph.folder / "out", scene / "processed"
    play = ("--rig", scene / "rig.yaml", "--play", scene / "bag", "--rate", 0)
    live = graph.run(*LIVE, *play, "--out", out)
    assert graph.wait(live) == 0, live.log

    assert {path.name for path in out.iterdir()} == {path.name for path in expected.iterdir()}
    rows, expected_rows = (
        np.loadtxt(folder / "tracks.csv", delimiter=",", skiprows=1) for folder in (out, expected)
    )
    np.testing.assert_allclose(rows, expected_rows, atol=0.01)
    for path in expected.glob("*.wav"):
        samples = soundfile.read(out / path.name)[0]
        np.testing.assert_allclose(samples, soundfile.read(path)[0], atol=0.01)
        assert str(out / path.name) in live.log
    assert str(out / "report.html") in live.log
    assert not any("overload" in what for drops in summary(out)["drops"].values() for what in drops)


def test_ctrl_c_leaves_valid_results_and_a_jump_in_time_starts_a_second_part(graph):
    rig, out = senders.write_rig(graph.folder, array=senders.ARRAY), graph.folder / "out"
    tracks = graph.collect(TRACKS, conversions.decode_tracks)
    voices = graph.collect(VOICES, conversions.decode_voice)
    live = graph.run(*LIVE, "--rig", rig, "--out", out)
    graph.heard_by("tracker", TRACKS, 4)
    for node in ("audio_localizer_array", "tracker", "beamformer"):  # whatever the machine's speed
        assert graph.change(node, "backlog", 3600).successful
    assert graph.change("tracker", "source_timeout", 3600).successful
    microphones = graph.publisher(senders.AUDIO, 3)
    for _ in range(2):
        tracks.clear()
        voices.clear()
        for index in range(40):
            microphones.publish(senders.audio(index))
            if index >= 10:
                due = senders.START + (index - 5) / 10
                graph.until(lambda due=due: tracks and due < tracks[-1].time < due + 2)
        graph.until(lambda: voices)
    graph.stop(live)

    for folder in (out, out / "after-jump-1"):
        samples, rate = soundfile.read(folder / "speaker_1.wav")
        assert 3 < len(samples) / rate <= 4
        assert samples.std() > 0.005
        assert summary(folder)["people"]
        assert str(folder / "report.html") in live.log
    assert re.search(r"^track 1 at [+-]\d+ degrees spoke for \d\.\d s$", live.log, re.MULTILINE)


def test_a_rig_that_does_not_fit_the_bag_is_named_and_spares_earlier_results(graph, scene):
    rig, out = senders.write_rig(graph.folder, array=senders.ARRAY), graph.folder / "out"
    out.mkdir()
    (out / "tracks.csv").write_text("earlier")
    live = graph.run(*LIVE, "--rig", rig, "--play", scene / "bag", "--out", out)
    assert graph.wait(live) == 1
    assert "9 channels" in live.log.splitlines()[-1]
    assert [path.read_text() for path in out.iterdir()] == ["earlier"]
