"""Two robots side by side, one of whose trackers is killed and respawned."""

import itertools
import os
import signal
import unittest
from pathlib import Path

import launch_testing
import numpy as np
from rcl_interfaces.srv import GetParameters
from support import launched, senders
from support.scans import labels_of

from av_tracking.messages import conversions
from av_tracking.nodes.core.interfaces import MEASUREMENTS, TRACKS

PLACES = {"left": (2, 1, 1.5), "right": (3, -1, 1.5)}


def generate_test_description():
    rig = senders.write_rig(Path.cwd(), radar=senders.RADAR)
    parameters = launched.SHARE / "config/params.yaml"
    return launched.description(
        launched.include("tracking", rig=rig, namespace="left", use_respawn=True, nodes="tracker"),
        launched.include(
            "tracking", rig=rig, namespace="right", params_file=parameters, set="tracker.wait=0.5"
        ),
    )


class TestTwoRobots(launched.Probing):
    def test_arguments_reach_the_nodes(self):
        names = ["hold", "wait"]
        answer = self.probe.call(GetParameters, "/right/tracker/get_parameters", names=names)
        assert [value.double_value for value in answer.values] == [2, 0.5]
        nodes = {
            "/left/tracker",
            "/right/tracker",
            "/right/radar_adapter_radar",
            "/right/visualizer",
        }
        self.probe.until(lambda: self.probe.statuses.keys() == nodes)

    def test_each_tracks_its_own_people_and_a_respawn_takes_new_labels(self, proc_info):
        probe, steps, tracks, sensors = self.probe, itertools.count(), {}, {}
        for robot in PLACES:
            tracks[robot] = probe.collect(
                TRACKS._replace(name=f"/{robot}/tracks"), conversions.decode_tracks
            )
            sensors[robot] = probe.publisher(MEASUREMENTS._replace(name=f"/{robot}/measurements"))

        def send():
            time = senders.START + next(steps) / 10
            for robot, place in PLACES.items():
                sensors[robot].publish(senders.scan(time, [place]))

        probe.until(lambda: all(map(labels_of, tracks.values())), send)
        for robot, place in PLACES.items():
            (track,) = tracks[robot][-1].tracks
            np.testing.assert_allclose(track.position, place, atol=0.1)

        (left,) = (
            each for each in proc_info.processes() if "__ns:=/left" in each.process_details["cmd"]
        )
        os.kill(left.process_details["pid"], signal.SIGKILL)
        probe.until(lambda: labels_of(tracks["left"]) == {1, 2}, send)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_exit_codes(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
