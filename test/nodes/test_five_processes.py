"""The five executables, fed a bag's own messages, against ``process`` on that bag."""

import csv

import numpy as np
import soundfile

from av_tracking.messages import conversions, topics
from av_tracking.model.health import Health
from av_tracking.model.readings import arrival
from av_tracking.model.scans import Scan
from av_tracking.model.tracks import TrackSet
from av_tracking.nodes.core.interfaces import MEASUREMENTS, TRACKS, VOICES, Topic
from av_tracking.pipeline import Pipeline
from av_tracking.recordings.bags.reader import Bag
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.rig_file import load_rig

TOLERANCE = 0.001  # metres and seconds; tracks.csv has four decimals


def schedule(bag, rig):
    """When the input arrives that completes each scan, and each track set.

    The nodes are fed no faster than they keep up with this, so the machine's load does not matter.
    """
    pipeline, arrivals = Pipeline(rig, {"beamformer.method": "none"}), {Scan: [], TrackSet: []}
    with open_inputs([str(bag)], rig) as recording:
        for item in recording:
            for output in pipeline.process(item):
                arrivals[type(output)].append(arrival(item))
    return np.array(arrivals[Scan]), np.array(arrivals[TrackSet])


def joined(voices, label, start, length):
    samples = np.zeros(length + 16_000)
    for voice in voices:
        if voice.label == label and (first := round((voice.time - start) * voice.rate)) >= 0:
            samples[first : first + len(voice.samples)] = voice.samples
    return samples[:length]


def test_tracks_equal_those_of_process_and_each_talker_has_a_voice(graph, scene):
    rig = load_rig(scene / "rig.yaml")
    scans = graph.collect(MEASUREMENTS)
    tracks = graph.collect(TRACKS, conversions.decode_tracks)
    voices = graph.collect(VOICES, conversions.decode_voice)
    sensor_nodes = ("audio_localizer", "person_detector", "radar_adapter")
    for name in (*sensor_nodes, "tracker", "beamformer"):
        graph.start(name, rig=scene / "rig.yaml", backlog=3600, source_timeout=3600)
    scan_times, track_times = schedule(scene / "bag", rig)
    for name in sensor_nodes:
        graph.heard_by(name, MEASUREMENTS, 2)
    graph.heard_by("tracker", TRACKS, 2)
    graph.heard_by("beamformer", VOICES)

    def catch_up(time):
        graph.until(lambda: len(scans) >= (scan_times < time - 1e-4).sum())
        graph.until(lambda: len(tracks) >= (track_times < time - 1e-4).sum())

    with Bag(scene / "bag", Health()) as bag:
        publishers = {}
        for sensor in rig.sensors.values():
            name = topics.data_topic(sensor)
            (recorded,) = (topic for topic in bag.topics if topic.startswith(f"/{name}"))
            readers = 2 if sensor.name == "array" else 1
            publishers[recorded] = graph.publisher(Topic(name, bag.topics[recorded]), readers)
        for message in bag.messages(publishers):
            catch_up(message.arrival)
            publishers[message.channel.topic].publish(bytes(message.data))
    catch_up(np.inf)
    graph.until(lambda: voices and voices[-1].end > bag.end - 0.5)

    with (scene / "processed/tracks.csv").open() as file:
        rows = [[float(row[key]) for key in ("t", "track", *"xyz")] for row in csv.DictReader(file)]
    live = [[s.time - bag.start, t.label, *t.position] for s in tracks for t in s.tracks]
    assert live[-1][0] > 5.5
    for row in rows:  # process has a few more at the end, which a live tracker still holds
        if row[0] <= live[-1][0]:
            assert np.abs(np.subtract(live, row)).max(axis=1).min() < TOLERANCE
    assert {row[1] for row in live} <= {row[1] for row in rows}

    likeliest = set()
    for talker in (1, 2):
        clean, _ = soundfile.read(scene / f"voice_{talker}.wav")
        likeness = {
            label: np.corrcoef(clean, joined(voices, label, bag.start, len(clean)))[0, 1]
            for label in {voice.label for voice in voices}
        }
        likeliest.add(best := max(likeness, key=likeness.get))
        assert likeness[best] > 0.4
    assert len(likeliest) == 2
