"""From a recording to its words, by each driver."""

import csv
import json

import pytest
from support import ros
from support.spoken import needs_whisper

from av_tracking import cli

pytestmark = needs_whisper


def rows(folder):
    with (folder / "utterances.csv").open(encoding="utf-8") as file:
        return [(row["start"], row["id"], row["text"]) for row in csv.DictReader(file)]


@pytest.fixture(scope="module")
def dialogue(tmp_path_factory):
    """The second talker is still speaking when it ends."""
    folder = tmp_path_factory.mktemp("dialogue")
    talkers = (
        "[{position: [1, 0.7, 0.3], turns: [[0, 4]]}, {position: [1, -1, 0.3], turns: [[5, 9]]}]"
    )
    scene = ["meeting", "--duration", "9", "--set", f"talkers={talkers}", "--set", "room.rt60=0.2"]
    assert cli.main(["simulate", *scene, "--out", str(folder)]) == 0
    inputs = [str(folder / "bag"), "--rig", str(folder / "rig.yaml"), "--transcribe"]
    assert cli.main(["process", *inputs, "--out", str(folder / "processed")]) == 0
    return folder


def test_process_finds_who_said_what(dialogue):
    out = dialogue / "processed"
    assert cli.main(["evaluate", str(out), "--truth", str(dialogue), "--no-voices"]) == 0
    figures = json.loads((out / "evaluation.json").read_text())["runs"]["processed"]["figures"]
    assert figures["der"] < 0.15
    assert figures["cpwer"] < 0.5  # synthetic voices are hard to understand
    assert rows(out)[0][2].split()[1] in (out / "report.html").read_text("utf-8")


def test_live_hears_the_same_and_skips_nothing_of_a_recording(graph, dialogue):
    out = graph.folder / "out"
    play = "--rig", dialogue / "rig.yaml", "--play", dialogue / "bag", "--rate", 0, "--out", out
    impatient = "--transcribe", "--set", "transcriber.max_waiting=0"
    live = graph.run(ros.executable("av-tracking"), "live", *play, *impatient)
    assert graph.wait(live) == 0, live.log
    assert rows(out) == rows(dialogue / "processed")
    assert {talker for _, talker, text in rows(out) if text} == {"1", "2"}
