import csv
import json

import numpy as np
import soundfile
from support import senders
from support.senders import RATE, START, track

from av_tracking.messages import conversions
from av_tracking.model.tracks import NoiseSource, TrackSet, Voice
from av_tracking.nodes.core.interfaces import NOISES, TRACKS, VOICES, make


def test_a_killed_recorder_leaves_files_that_open_and_spares_earlier_results(graph):
    out = graph.folder / "out"
    out.mkdir()
    (out / "tracks.csv").write_text("earlier")
    rig = senders.write_rig(graph.folder, radar=senders.RADAR)
    recorder = graph.start("recorder", rig=rig, out=out)
    tracks, voices = graph.publisher(TRACKS), graph.publisher(VOICES)
    for step in range(10):
        tracks.publish(senders.tracks(START + step / 10, track(4, speaking=True)))
    (table,) = graph.until(lambda: list(out.glob("unfinished-*/tracks.csv")))
    voices.publish(
        conversions.encode_voice(make, Voice(4, START, RATE, np.full(RATE, 0.5)), "base")
    )
    wav = table.with_name("speaker_4.wav")
    graph.until(lambda: wav.exists() and wav.stat().st_size > 2 * RATE)
    graph.until(lambda: soundfile.info(wav).frames and table.read_text().count("\n") == 11)
    graph.kill(recorder)

    assert soundfile.read(wav)[0].tolist() == [0.5] * RATE
    assert [row["id"] for row in csv.DictReader(table.read_text().splitlines())] == ["4"] * 10
    assert (out / "tracks.csv").read_text() == "earlier"


def test_noises_reach_the_summary_and_no_journal_stays(graph):
    out = graph.folder / "out"
    rig = senders.write_rig(graph.folder, radar=senders.RADAR, speaker={"type": "loudspeaker"})
    recorder = graph.start("recorder", rig=rig, out=out)
    tracks, noises = graph.publisher(TRACKS), graph.publisher(NOISES)
    fan = NoiseSource(np.array([0.0, 2, 0]), np.eye(3), "noise")
    tracks.publish(senders.tracks(START, track(1)))  # noises count only once there are tracks
    (table,) = graph.until(lambda: list(out.glob("unfinished-*/tracks.csv")))
    for step in range(1, 11):
        moment = TrackSet(START + step / 10, "base", (track(1),), (fan,))
        noises.publish(conversions.encode_noises(make, moment))
        tracks.publish(conversions.encode_tracks(make, moment))
    graph.until(lambda: table.read_text().count("\n") == 12)
    graph.acknowledged(noises)
    graph.stop(recorder)

    (noise,) = json.loads((out / "summary.json").read_text())["noises"]
    assert noise["azimuth"] == 90
    assert 0.8 <= noise["seconds"] <= 1
    assert {path.name for path in out.iterdir()} == {"tracks.csv", "summary.json", "report.html"}
