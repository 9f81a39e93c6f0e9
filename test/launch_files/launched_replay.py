"""A bag on simulated time, recorded."""

import json
import unittest
from pathlib import Path

import launch_testing
import soundfile
from rcl_interfaces.srv import GetParameters
from support import launched, senders
from support.scans import labels_of

from av_tracking.messages import conversions
from av_tracking.nodes.core.interfaces import CLOCK, TRACKS
from av_tracking.recordings.bags.writer import BagWriter


def generate_test_description():
    rig = senders.write_rig(Path.cwd(), array=senders.ARRAY)
    with BagWriter(Path("bag")) as bag:
        for index in range(40):
            bag.write("microphones", senders.sound(index))
    replay = launched.include("replay", rig=rig, bag="bag", rate=2, loop=True, record="out")
    return launched.description(replay)


class TestReplay(launched.Probing):
    def test_laps_are_tracked_on_the_bags_clock(self):
        probe = self.probe
        tracks = probe.collect(TRACKS, conversions.decode_tracks)
        clock = probe.collect(CLOCK, lambda message: conversions.seconds(message.clock))
        probe.until(lambda: len(labels_of(tracks)) >= 3 and clock)
        assert senders.START <= min(clock) <= max(clock) <= senders.START + 4.01
        answer = probe.call(GetParameters, "/tracker/get_parameters", names=["use_sim_time"])
        assert answer.values[0].bool_value


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_exit_codes(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)

    def test_results(self):
        assert json.loads(Path("out/summary.json").read_text())["people"]
        assert soundfile.read("out/speaker_1.wav")[0].std() > 0.005
        assert Path("out/after-jump-1/report.html").exists()
