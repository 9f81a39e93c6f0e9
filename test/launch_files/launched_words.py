"""A bag that is played at full speed, and transcribed."""

import csv
import json
import unittest
from pathlib import Path

import launch_testing
from support import launched

from av_tracking import cli


def generate_test_description():
    talkers = "talkers=[{position: [1, 0.7, 0.3], turns: [[0, 3], [5, 8]]}]"
    cli.main(["simulate", "meeting", "--duration", "10", "--set", talkers, "--out", "scene"])
    played = {"rig": "scene/rig.yaml", "bag": "scene/bag", "rate": 0, "record": "out"}
    slow = "transcriber.window=30 voice_identifier.enabled=false"
    return launched.description(launched.include("replay", transcribe=True, set=slow, **played))


class TestWords(unittest.TestCase):
    def test_the_player_ends_by_itself(self, proc_info):
        proc_info.assertWaitForShutdown("player", timeout=300)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_the_last_words_were_awaited(self):
        with Path("out/utterances.csv").open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        assert float(rows[-1]["end"]) > 7
        assert all(row["text"] for row in rows)
        assert "transcriber" not in json.loads(Path("out/summary.json").read_text())["drops"]
