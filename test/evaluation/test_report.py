import base64
import csv
import io
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from support.walkers import syllables, write_table

from av_tracking.cli import main
from av_tracking.evaluation.report import players, trails
from av_tracking.evaluation.report.writer import write_report
from av_tracking.recordings.results.utterances import to_cell
from av_tracking.recordings.results.writer import COLUMNS, ResultWriter
from av_tracking.recordings.rig_file import parse_rig

ARRAY = {"type": "microphone_array", "microphones": [[0.05, 0, 0], [0, 0.05, 0], [-0.05, -0.05, 0]]}
RADAR = {"type": "radar", "xyz": [1, 0, 1]}
LONE = parse_rig({"frame": "room", "sensors": {"ears": ARRAY}})
FUSED = parse_rig({"frame": "room", "sensors": {"ears": ARRAY, "chest": RADAR}})
ODD_NAME = "</svg><b id='x'>\"A & B\"<!--/scores--> $title"


def make_results(folder, azimuths, seconds=4.0, voices=True, name="input", frame="room"):
    """``azimuths`` maps each id to degrees as a function of time. All speak in the first half."""
    rows = []
    for t in np.arange(0, seconds, 0.125):
        for id_, azimuth in azimuths.items():
            x, y = 2 * np.cos(np.radians(azimuth(t))), 2 * np.sin(np.radians(azimuth(t)))
            rows.append(
                [t, id_, x, y, 0, id_, 0, 0, 0, 0, 0, 1, int(t < seconds / 2), 0.1, 0.1, 0.1]
            )
    summary = ResultWriter(folder, frame, 0).finish(
        [name], {name: {name: name}}, [name], {name: {name: 3}}, {name: 0.5}
    )
    write_table(folder / "tracks.csv", ",".join(COLUMNS), rows)
    summary["duration"] = seconds
    for id_ in azimuths:
        voice = f"speaker_{id_}.wav" if voices else None
        times = {"first_seen": 0, "last_seen": seconds, "speaking_seconds": seconds / 2}
        summary["people"].append({"id": id_, "tracks": [id_], "voice": voice} | times)
        if voice:
            soundfile.write(folder / voice, syllables(id_, seconds), 16_000)
    (folder / "summary.json").write_text(json.dumps(summary))


def content(folder):
    """The page's main element, which parses as XML only if all of it is well formed."""
    page = (folder / "report.html").read_text("utf-8")
    return ElementTree.fromstring(re.search("<main>.*</main>", page, re.DOTALL)[0])


def report(folder, rig):
    write_report(folder, rig)
    return content(folder)


def strokes(page, chart, style):
    """The points (n, 2) of each unbroken line of that style."""
    paths = page.findall(f".//svg[@aria-label='{chart}']//path[@class='{style}']")
    pieces = [piece for path in paths for piece in path.get("d").split("M")[1:]]
    return [np.array([point.split(",") for point in piece.split()], float) for piece in pieces]


def decoded(url):
    return soundfile.read(io.BytesIO(base64.b64decode(url.partition(",")[2])))[0]


def test_voices_are_embedded_and_then_linked(tmp_path, monkeypatch):
    monkeypatch.setattr(players, "EMBEDDED_SECONDS", 6)
    make_results(tmp_path, {1: lambda t: 0, 2: lambda t: 90})
    page = report(tmp_path, FUSED)
    embedded, linked = (audio.get("src") for audio in page.iter("audio"))
    assert np.corrcoef(decoded(embedded), syllables(1, 4))[0, 1] > 0.999
    assert linked == "speaker_2.wav"
    assert "keep those beside it" in "".join(page.itertext())
    assert not re.search("https?:|url\\(|@import", (tmp_path / "report.html").read_text("utf-8"))


def test_a_voice_at_another_rate_is_embedded_whole(tmp_path):
    soundfile.write(tmp_path / "voice.wav", syllables(1, 3, 96_000), 96_000)
    source = ElementTree.fromstring(players.Players().player(tmp_path / "voice.wav")).get("src")
    assert len(decoded(source)) == 3 * 16_000


def test_an_embedded_voice_is_small_and_keeps_its_soft_passages(tmp_path):
    voice = np.random.default_rng(0).normal(size=20 * 16_000) * np.repeat([0.1, 0.001], 160_000)
    soundfile.write(tmp_path / "voice.wav", voice, 16_000)
    source = ElementTree.fromstring(players.Players().player(tmp_path / "voice.wav")).get("src")
    assert len(source) < 20 * 14_000
    assert np.corrcoef(decoded(source)[-100_000:], voice[-100_000:])[0, 1] > 0.998


def test_speech_is_drawn_when_it_happened(tmp_path):
    make_results(tmp_path, {1: lambda t: 0}, seconds=30, voices=False)
    page = report(tmp_path, FUSED)
    (present,), (speech,) = (strokes(page, "Who spoke when", s) for s in ("present", "speech"))
    assert np.interp(speech[:, 0], present[:, 0], [0, 30]) == pytest.approx([0, 15], abs=0.2)


def test_a_talker_straight_behind_is_one_unbroken_line(tmp_path):
    make_results(tmp_path, {1: lambda t: 180 + 3 * np.sin(9 * t)}, voices=False)
    assert len(strokes(report(tmp_path, FUSED), "Azimuth over time", "thin")) == 1


def test_no_line_crosses_the_chart_when_a_talker_circles(tmp_path):
    make_results(tmp_path, {1: lambda t: 90 * t}, seconds=8, voices=False)
    lines = strokes(report(tmp_path, FUSED), "Azimuth over time", "thin")
    assert len(lines) == 3
    assert max(np.abs(np.diff(line[:, 1])).max() for line in lines) < 30


def test_a_lone_array_gets_no_map_of_ranges(tmp_path):
    make_results(tmp_path, {1: lambda t: 90}, voices=False)
    page = report(tmp_path, LONE)
    assert not strokes(page, "Paths from above", "thin")
    (line,) = strokes(page, "Directions from above", "thin")
    assert np.ptp(line[:, 0]) == 0
    assert line[-1, 1] < line[0, 1]


def test_an_array_that_may_ride_on_a_robot_is_not_put_at_the_origin(tmp_path):
    make_results(tmp_path, {1: lambda t: 90}, voices=False)
    page = report(tmp_path, parse_rig({"frame": "odom", "sensors": {"ears": ARRAY}}))
    assert strokes(page, "Paths from above", "thin")
    assert page.find(".//path[@class='sensor']") is None


def test_results_from_the_image_plane_are_drawn_and_scored_as_pixels(tmp_path, capsys):
    make_results(tmp_path, {1: lambda t: 10 * t}, voices=False, frame="image")
    page = report(tmp_path, FUSED)
    (line,) = strokes(page, "Paths in the image", "thin")
    assert line[-1, 1] > line[0, 1]  # v runs down
    assert not strokes(page, "Azimuth over time", "thin")
    truth = write_table(tmp_path / "truth.csv", "t,id,u,v", [[0, 1, 9, 0]])
    assert main(["evaluate", str(tmp_path), "--truth", str(truth)]) == 0
    assert re.search(r"MOTP \(px\) +7\.000", capsys.readouterr().out)


@pytest.mark.parametrize("rig", [LONE, FUSED])
@pytest.mark.parametrize("seconds", [0, 5])
def test_no_tracks(tmp_path, rig, seconds):
    make_results(tmp_path, {}, seconds)
    assert "Nobody was tracked" in "".join(report(tmp_path, rig).itertext())


def test_names_stay_text(tmp_path):
    make_results(tmp_path, {1: lambda t: 0}, voices=False, name=ODD_NAME)
    page = report(tmp_path, parse_rig({"frame": ODD_NAME, "sensors": {ODD_NAME: RADAR}}))
    assert page.find(".//*[@id='x']") is None
    assert sum(ODD_NAME in text for text in page.itertext()) >= 10


def test_the_page_stops_growing_with_duration_and_people(tmp_path, monkeypatch):
    monkeypatch.setattr(trails, "MAX_SLOTS", 20)
    monkeypatch.setattr(trails, "_CHUNK", 700)
    sizes = []
    for seconds in (30, 300):
        (folder := tmp_path / str(seconds)).mkdir()
        make_results(folder, dict.fromkeys(range(1, 14), np.sin), seconds, voices=False)
        page = report(folder, FUSED)
        sizes.append((folder / "report.html").stat().st_size)
    assert sizes[1] < 1.1 * sizes[0]
    assert len(page.findall(".//rect[@class='lane']")) == 11
    assert all(f"Person {id_}" in list(page.itertext()) for id_ in range(1, 14))


def test_scores_join_the_report_once_and_take_nothing_from_it(tmp_path):
    make_results(tmp_path, {1: lambda t: 10 * t}, name=ODD_NAME)
    before = [ElementTree.tostring(part).strip() for part in report(tmp_path, FUSED)]
    truth = write_table(tmp_path / "truth.csv", "t,id,x,y", [[t / 10, 1, 2, 0] for t in range(40)])
    for gate in ("0.3", "0.7"):
        assert main(["evaluate", str(tmp_path), "--truth", str(truth), "--gate", gate]) == 0
    *kept, scores = content(tmp_path)
    assert [ElementTree.tostring(part).strip() for part in kept] == before
    assert "gate 0.7 m" in "".join(scores.itertext())
    (curve,) = strokes(scores, "OSPA (m)", "line")
    assert (np.diff(curve[:, 1]) <= 0).all()
    assert curve[-1, 1] < curve[0, 1]


def test_recognized_words_are_text_in_a_line_that_names_its_player(tmp_path):
    make_results(tmp_path, {1: lambda t: 0, 2: lambda t: 90})
    assert not report(tmp_path, LONE).findall(".//*[@data-voice]")
    rows = [["start", "end", "id", "text"], [0, 1, 1, ""], [1.25, 2, 2, to_cell(f"={ODD_NAME}")]]
    with (tmp_path / "utterances.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    page = report(tmp_path, LONE)
    (line,) = page.findall(".//*[@data-voice]")
    assert line.attrib == {"data-voice": "2", "data-start": "1.25", "data-end": "2"}
    assert ["".join(cell.itertext()) for cell in line] == ["0:01", "Person 2", f"={ODD_NAME}"]
    assert len(page.findall(".//*[@data-player='2']//audio")) == 1
