import json
import re

import numpy as np
import pytest
import soundfile
import yaml
from support.walkers import syllables, write_table

from av_tracking.cli import main

TIMES = np.arange(40) / 10


@pytest.fixture(autouse=True)
def _truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [[t, id_, 2, y, 0] for t in TIMES for id_, y in (("ann", 0), ("bob", 2))]
    write_table(tmp_path / "scene/truth.csv", "t,id,x,y,z", rows)


def table(path, header, *places):
    rows = [[t, id_, *place] for t in TIMES for id_, place in enumerate(places, start=1)]
    write_table(path, header, rows)


def evaluate(folder, *words):
    assert main(["evaluate", "--truth", "scene", *words, "--out", "scores"]) == 0
    return json.loads((folder / "scores/evaluation.json").read_text())


def test_runs_stand_side_by_side(tmp_path, capsys):
    table(tmp_path / "good/out/tracks.csv", "t,id,x,y,z", (2, 0, 0.1), (2, 2, 0.1))
    table(tmp_path / "poor/out/tracks.csv", "t,id,x,y,z")
    runs = evaluate(tmp_path, "good/out", "poor/out")["runs"]
    assert runs["good/out"]["figures"]["ospa"] == pytest.approx(0.1)
    assert runs["poor/out"]["figures"]["motp"] is None
    assert re.search(r"MOTA +1\.000 +0\.000\n", capsys.readouterr().out)
    assert "poor/out" in (tmp_path / "scores/report.html").read_text("utf-8")


def test_a_spreadsheet_of_azimuths_is_scored_in_degrees(tmp_path):
    lines = ["My tracker", "T;ID;Azimuth", *(f"{t:.1f};1;357.5".replace(".", ",") for t in TIMES)]
    (tmp_path / "theirs.csv").write_text("\r\n".join(lines), "utf-16")
    result = evaluate(tmp_path, "theirs.csv")
    figures = result["runs"]["theirs.csv"]["figures"]
    assert (result["unit"], figures["recall"]) == ("deg", 0.5)
    assert figures["motp"] == pytest.approx(2.5)


def test_positions_are_compared_as_a_camera_sees_them(tmp_path):
    lens = {"size": [640, 480], "intrinsics": {"fx": 500, "fy": 500, "cx": 320, "cy": 240}}
    rig = {"frame": "room", "sensors": {"eye": {"type": "camera", "xyz": [0, 0.4, 0]} | lens}}
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(rig))
    table(tmp_path / "pixels.csv", "t,id,u,v", (423, 244))
    result = evaluate(tmp_path, "pixels.csv", "--rig", "rig.yaml", "--sensor", "eye")
    figures = result["runs"]["pixels.csv"]["figures"]
    assert (result["unit"], figures["mota"]) == ("px", 1)  # the second person is out of view
    assert figures["motp"] == pytest.approx(5)


def test_each_person_is_scored_on_the_voice_of_the_track_that_followed_them(tmp_path):
    table(tmp_path / "run/tracks.csv", "t,id,x,y,z", (2, 2, 0), (2, 0, 0))
    ann, bob = syllables(1, 4), syllables(2, 4)
    sounds = {
        "scene/voice_ann.flac": ann,
        "scene/voice_bob.wav": bob,
        "scene/mixture.wav": ann + bob,
        "run/speaker_1.wav": bob + ann / 10,
        "run/speaker_2.wav": ann + bob / np.sqrt(10),
    }
    for name, samples in sounds.items():
        soundfile.write(tmp_path / name, samples, 16_000)
    run = evaluate(tmp_path, "run")["runs"]["run"]
    assert run["followers"] == {"ann": "2", "bob": "1"}
    assert [run["voices"][id_]["sir"] for id_ in ("ann", "bob")] == pytest.approx([10, 20], abs=0.5)
    assert run["figures"]["sdr_gain"] == pytest.approx(15, abs=1)


def test_associations_beside_the_tracks_are_scored(tmp_path):
    table(tmp_path / "run/tracks.csv", "t,id,x,y", (2, 0))
    rows = [[0, array, who, who != (array == 0)] for array in range(4) for who in (False, True)]
    write_table(tmp_path / "run/associations.csv", "t,sensor,source,id", rows)
    assert evaluate(tmp_path, "run")["runs"]["run"]["figures"]["association_error"] == 0.5


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("t,id,x,y\n1700000000,1,2,0", "one clock"),
        ("t,id,x,y,sigma_x,sigma_y\n1,1,5,0,2,0.1", "--space azimuth"),
    ],
)
def test_a_likely_misunderstanding_is_named(tmp_path, capsys, text, doubt):
    (tmp_path / "run.csv").write_text(text)
    assert doubt in evaluate(tmp_path, "run.csv")["warnings"][0]
    assert doubt in capsys.readouterr().err


GOOD = "t,id,x,y\n0,1,2,0"


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        (GOOD, ["absent.csv"], "absent.csv does not exist"),
        (GOOD, ["./run.csv"], "given twice"),
        ("frame,x,y\n0,1,2", [], "needs a header with the columns t, id"),
        ("t,id,left,top\n0,1,2,3", [], "no columns in common"),
        (GOOD, ["--space", "xyz"], "give it x,y,z"),
        (GOOD + "\n1,1,inf,0", [], "line 3: x,y must be all finite"),
        (GOOD + "\n1,1,,0", [], "line 3: x,y must be all finite"),
        (GOOD + "\n,1,2,0", [], "line 3: t must be"),
        (GOOD + "\n1,,2,0", [], "line 3: the id is blank"),
        (GOOD + "\n0,1.0,5,5", [], "line 3: this id is already elsewhere"),
        (GOOD, ["--gate", "0"], "gate is 0"),
        (GOOD, ["--window", "nan"], "window is nan"),
        (GOOD, ["--start", "99"], "would start at 99 s and end at 4 s"),
        (GOOD, ["--end", "1e9"], "past the limit"),
        (GOOD, ["--sensor", "eye"], "go together"),
        (GOOD, ["--quality"], "no voices to rate"),
    ],
)
def test_bad_input_gets_one_line_and_no_files(tmp_path, capsys, text, words, message):
    (tmp_path / "run.csv").write_text(text)
    assert main(["evaluate", "--truth", "scene", "run.csv", *words]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "evaluation.json").exists()


def test_somebody_elses_report_is_left_alone(tmp_path, capsys):
    (tmp_path / "run.csv").write_text(GOOD)
    (tmp_path / "report.html").write_text("theirs")
    assert main(["evaluate", "run.csv", "--truth", "scene"]) == 1
    assert "--out" in capsys.readouterr().err
    assert (tmp_path / "report.html").read_text() == "theirs"


def test_who_said_what_is_scored_from_a_table_or_from_rttm(tmp_path, capsys):
    turns = [[0, 2, "ann", "GOOD MORNING"], [2, 4, "bob", "HOW ARE YOU"]]
    write_table(tmp_path / "scene/turns.csv", "start,end,id,words", turns)
    for run in ("ours", "theirs"):
        table(tmp_path / run / "tracks.csv", "t,id,x,y,z", (2, 0, 0), (2, 2, 0))
    heard = [[2, 3, 1, "How are"], [0, 2, 1, "'- Good morning!"], [3, 3.5, 2, "you?"]]
    write_table(tmp_path / "ours/utterances.csv", "start,end,id,text", heard)
    rttm = tmp_path / "theirs/speech.rttm"
    rttm.write_text(";; a comment\nSPEAKER talk 1 0 3 <NA> <NA> A <NA> <NA>\n")

    runs = evaluate(tmp_path, "ours", "theirs", "--collar", "0")["runs"]
    keys = "der", "der_missed", "der_confused", "wer", "cpwer"
    assert [runs["ours"]["figures"][key] for key in keys] == [3 / 8, 1 / 8, 1 / 4, 0, 4 / 5]
    assert [runs["theirs"]["figures"].get(key) for key in keys] == [0.5, 0.25, 0.25, None, None]

    for line in ("SPEAKER talk 1 three", "SPEAKER talk 1 3 -1 - - A", "SPEAKER other 1 3 1 - - A"):
        rttm.write_text(f"SPEAKER talk 1 0 3 <NA> <NA> A <NA> <NA>\n{line}")
        assert main(["evaluate", "--truth", "scene", "theirs"]) == 1
        assert "speech.rttm line 2" in capsys.readouterr().err
