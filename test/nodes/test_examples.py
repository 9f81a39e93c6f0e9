import itertools
import sys
from pathlib import Path

import numpy as np
import pytest
from support import senders, spoken
from support.senders import START, track

from av_tracking.messages import conversions
from av_tracking.messages.utterances import decode_transcript, encode_utterance
from av_tracking.model.geometry import Pose
from av_tracking.nodes.core.interfaces import TRACKS, TRANSCRIPTS, UTTERANCES, Topic, make

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(graph):
    """Runs one, and kills it in the end, as nothing limits how long a plain node takes to exit."""
    started = []

    def run(name, *arguments):
        started.append(graph.run(sys.executable, EXAMPLES / name, *arguments))
        return started[-1]

    yield run
    graph.check()
    for process in started:
        graph.kill(process)


def test_a_transcript_is_printed_with_its_talker(graph, example):
    node = example("who_said_what.py")
    transcripts = graph.publisher(TRANSCRIPTS)
    left = make("geometry_msgs/msg/Point", x=0.0, y=2.0, z=1.5)
    message = make(TRANSCRIPTS.type, person=2, position=left, text="Come here.")
    line = "person 2 at 90 degrees: Come here."
    graph.until(lambda: line in node.log, lambda: transcripts.publish(message))


def test_the_robot_turns_to_one_talker_and_stops_when_tracks_do(graph, example):
    turns = graph.collect(Topic("cmd_vel", "geometry_msgs/msg/Twist"), lambda m: m.angular.z)
    example("face_the_talker.py")
    tracks = graph.publisher(TRACKS)

    def show(left_speaks, right_speaks, until):
        people = track(1, (0, 2, 1), left_speaks), track(2, (1, -1, 1), right_speaks)
        turns.clear()
        graph.until(until, lambda: tracks.publish(senders.tracks(START, *people)))

    show(False, True, until=lambda: min(turns, default=0) < 0)
    show(True, True, until=lambda: len(turns) > 4)
    assert max(turns) <= 0
    show(True, False, until=lambda: max(turns, default=0) > 0)
    graph.until(lambda: turns[-1] == 0)


def test_any_command_can_be_the_recognizer(graph, example):
    transcripts = graph.collect(TRANSCRIPTS, decode_transcript)
    count = "import sys, wave; print(wave.open(sys.argv[1]).getnframes(), 'samples')"
    example("own_recognizer.py", sys.executable, "-c", count)
    utterances = graph.publisher(UTTERANCES)
    message = encode_utterance(make, spoken.utterance(np.zeros(500), label=3), "base")
    graph.until(lambda: transcripts, lambda: utterances.publish(message))
    assert (transcripts[0].label, transcripts[0].text) == (3, "500 samples")


def test_a_detector_that_the_rig_lacks_starts_a_track(graph, example):
    sets = graph.collect(TRACKS, conversions.decode_tracks)
    rig = senders.write_rig(graph.folder, radar={"type": "radar"})
    graph.start("tracker", rig=rig, backlog=3600)
    example("own_detector.py")
    legs = graph.publisher(Topic("legs", "geometry_msgs/msg/PoseArray"))
    poses = [conversions.encode_pose(make, Pose.from_rpy([2, 1, 0], [0, 0, 0]))]
    times = itertools.count(START, 0.1)

    def scan():
        header = conversions.encode_header(make, next(times), "base")
        legs.publish(make("geometry_msgs/msg/PoseArray", header=header, poses=poses))

    graph.until(lambda: sets and sets[-1].tracks, scan)
    (person,) = sets[-1].tracks
    assert person.sensors == ("lidar",)
    np.testing.assert_allclose(person.position[:2], [2, 1], atol=0.1)
