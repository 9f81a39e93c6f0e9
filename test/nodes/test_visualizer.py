import itertools
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import senders, spoken
from support.senders import START, track

from av_tracking.messages import audio, conversions
from av_tracking.messages.utterances import encode_utterance
from av_tracking.model.tracks import NoiseSource, TrackSet, Voice
from av_tracking.model.transcripts import Transcript
from av_tracking.nodes.core.interfaces import (
    MARKERS,
    MEASUREMENTS,
    NOISES,
    TF,
    TRACKS,
    TRANSCRIPTS,
    VOICES,
    Topic,
    make,
)

ADD = 0


def xyz(point):
    return [point.x, point.y, point.z]


class Screen(dict):
    """The markers that rviz would show."""

    def apply(self, array):
        for marker in array.markers:
            if marker.action == ADD:
                self[marker.ns, marker.id] = marker
            else:
                self.pop((marker.ns, marker.id), None)


class Stage:
    """A visualizer in the namespace ``robot``, and the tracks that it is shown."""

    def __init__(self, graph):
        self.graph, self._steps = graph, itertools.count()
        rig = senders.write_rig(graph.folder, radar=senders.RADAR)
        self.process = graph.start("visualizer", ["__ns:=/robot"], rig=rig)
        self._tracks = graph.publisher(self.topic(TRACKS))
        self._scans = graph.publisher(self.topic(MEASUREMENTS), 0)  # read only for markers
        self._noises = graph.publisher(self.topic(NOISES), 0)

    @staticmethod
    def topic(topic):
        return topic._replace(name=f"/robot/{topic.name}")

    def show(self, tracks, until):
        def send():
            time = START + next(self._steps) / 10
            self._scans.publish(senders.scan(time, frame="dish"))
            self._tracks.publish(senders.tracks(time, *tracks))
            fan = NoiseSource(np.array([-1.0, 2, 0.5]), np.eye(3), "noise")
            self._noises.publish(
                conversions.encode_noises(make, TrackSet(time, "base", (), (fan,)))
            )

        self.graph.until(until, send)


def test_markers_and_frames_follow_the_tracks_and_leave_nothing_behind(graph):
    screen, stage = Screen(), Stage(graph)
    graph.subscribe(stage.topic(MARKERS), screen.apply)
    frames = graph.collect(TF, lambda message: conversions.decode_transforms(message, False))
    people = [track(1, speaking=True), track(2, (3, -1, 1.6), person=7)]
    awaited = {("trails", 1), ("rays/radar", 0), ("noises", 0)}
    stage.show(people, lambda: frames and awaited <= screen.keys())

    assert xyz(screen["people", 1].pose.position) == list(senders.PERSON)
    assert [screen["labels", label].text for label in (1, 2)] == ["track 1", "person 7"]
    assert [key for key in screen if key[0] == "speaking"] == [("speaking", 1)]
    ellipsoid = screen["covariance", 1]
    turn = Rotation.from_quat([*xyz(ellipsoid.pose.orientation), ellipsoid.pose.orientation.w])
    axes = turn.as_matrix() * xyz(ellipsoid.scale) / 4
    np.testing.assert_allclose(axes @ axes.T, people[0].covariance[:3, :3], atol=1e-9)
    assert xyz(screen["floor", 2].pose.position) == [3, -1, 0]
    assert [xyz(end) for end in screen["stems", 2].points] == [[3, -1, 0], [3, -1, 1.6]]
    rim = np.array([xyz(end) for end in screen["floor covariance", 2].points])
    np.testing.assert_allclose(np.ptp(rim, axis=0), [1.2, 0.4, 0], atol=1e-9)
    assert 0 < screen["labels", 1].scale.x < screen["labels", 1].scale.z
    assert (screen["names/radar", 0].text, screen["axes", 0].header.frame_id) == ("radar", "base")
    assert xyz(screen["noises", 0].pose.position) == [-1, 2, 0.5]
    ray = screen["rays/radar", 0]
    assert (ray.header.frame_id, xyz(ray.points[1])) == ("dish", list(senders.PERSON))
    assert screen["view/radar", 0].points
    places = {frame.child: list(frame.pose.translation) for frame in frames[-1]}
    assert places["robot/person_t1"] == list(senders.PERSON)
    assert places["robot/person_p7"] == [3, -1, 1.6]

    colour = screen["people", 2].color
    assert colour != screen["people", 1].color
    stage.show(people[1:], lambda: all(number != 1 or ns == "axes" for ns, number in screen))
    assert screen["people", 2].color == colour
    graph.stop(stage.process)
    assert all(marker.lifetime.sec for marker in screen.values())


@pytest.mark.skipif(not find_spec("hri_msgs"), reason="hri_msgs is not installed")
def test_rep_155(graph):
    def latest(name, type_name, latched=False):
        topic = Topic(f"/robot/humans/{name}", type_name, latched)
        got = graph.collect(topic, lambda m: m.ids if hasattr(m, "ids") else m.data)
        return lambda: got[-1] if got else None

    stage = Stage(graph)
    voices, tracked, known = (
        latest(name, "hri_msgs/msg/IdsList")
        for name in ("voices/tracked", "persons/tracked", "persons/known")
    )
    speaking = latest("voices/t1/is_speaking", "std_msgs/msg/Bool")
    confidence = latest("persons/p7/location_confidence", "std_msgs/msg/Float32")
    people = [track(1, speaking=True), track(2, person=7)]
    stage.show(people, lambda: speaking() and confidence() == 1 and voices() and tracked())
    assert (voices(), tracked()) == (["t1", "t2"], ["p7", "t1"])

    anonymous = latest("persons/t1/anonymous", "std_msgs/msg/Bool", latched=True)
    voice = latest("persons/p7/voice_id", "std_msgs/msg/String", latched=True)
    graph.until(lambda: anonymous() and voice() == "t2")

    if hasattr(senders.installed(audio.BYTES), "data"):
        sound = latest("voices/t1/audio", audio.BYTES)
        beamformer = graph.publisher(stage.topic(VOICES))
        piece = conversions.encode_voice(make, Voice(1, START, 16_000, np.array([0.5, -2])), "base")
        graph.until(sound, lambda: beamformer.publish(piece))
        assert np.frombuffer(sound(), "<i2").tolist() == [16384, -32767]
    else:
        graph.until(lambda: graph.warned("robot/visualizer", "no audio"))

    stage.show([], lambda: tracked() == [] and confidence() == 0 and known() == ["p7"])
    graph.until(lambda: not graph.node.count_publishers("/robot/humans/voices/t1/is_speaking"))


@pytest.mark.skipif(not find_spec("hri_msgs"), reason="hri_msgs is not installed")
def test_words_stand_above_their_talker_for_a_while_and_are_rep_155s_speech(graph):
    screen, stage = Screen(), Stage(graph)
    graph.subscribe(stage.topic(MARKERS), screen.apply)
    speech = graph.collect(Topic("/robot/humans/voices/t1/speech", "hri_msgs/msg/LiveSpeech"))
    transcripts = graph.publisher(stage.topic(TRANSCRIPTS))
    text = "Un café, s'il vous plaît, et un grand verre d'eau."
    said = Transcript.of(spoken.utterance(np.zeros(9)), text, 0.8, "fr")

    def heard():
        transcripts.publish(encode_utterance(make, said, "base"))
        return speech and ("words", 1) in screen

    stage.show([track(1)], heard)
    assert (speech[0].final, speech[0].confidence) == (text, 0.8)
    words, name = screen["words", 1], screen["labels", 1]
    assert words.text == "Un cafe, s'il vous plait, et un\ngrand verre d'eau."
    assert xyz(words.pose.position)[:2] == xyz(name.pose.position)[:2]
    assert words.pose.position.z > name.pose.position.z
    stage.show([track(1)], lambda: ("words", 1) not in screen)
