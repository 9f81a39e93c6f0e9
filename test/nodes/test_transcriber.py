import csv
from dataclasses import replace

import numpy as np
from support import ros, senders
from support.senders import START, track
from support.spoken import SENTENCE, needs_whisper, speak, utterance

from av_tracking.evaluation.metrics.words import words
from av_tracking.messages import conversions
from av_tracking.messages.utterances import decode_transcript, encode_utterance
from av_tracking.nodes.core.interfaces import MEASUREMENTS, TRACKS, TRANSCRIPTS, UTTERANCES, make

pytestmark = needs_whisper


def test_words_are_published_and_recorded_whatever_came_before(graph):
    rig, out = senders.write_rig(graph.folder, array=senders.ARRAY), graph.folder / "out"
    transcripts = graph.collect(TRANSCRIPTS, decode_transcript)
    recorder = graph.start("recorder", rig=rig, out=out)
    graph.start("transcriber", rig=rig)
    utterances, tracks = graph.publisher(UTTERANCES, 2), graph.publisher(TRACKS)
    graph.heard_by("transcriber", TRANSCRIPTS, 2)
    tracks.publish(senders.tracks(START, track(4, speaking=True)))
    graph.until(lambda: list(out.glob("unfinished-*/tracks.csv")))

    said = utterance(speak(), label=4, time=START + 1, person=7)
    for each in (replace(said, rate=0), replace(said, samples=np.full(9, np.nan)), said):
        utterances.publish(encode_utterance(make, each, "base"))
    (heard,) = graph.until(lambda: transcripts)
    assert (words(heard.text), heard.label, heard.person) == (words(SENTENCE), 4, 7)
    graph.until(lambda: graph.dropped("transcriber", "unusable messages") == 2)
    graph.stop(recorder)
    (row,) = csv.DictReader((out / "utterances.csv").read_text().splitlines())
    assert (row["start"], row["id"], row["text"]) == ("1.200", "1", heard.text)


def test_in_live_tracking_goes_on_while_it_works_and_the_oldest_speech_is_skipped(graph):
    rig = senders.write_rig(graph.folder, array=senders.ARRAY)
    events = graph.collect(TRANSCRIPTS, lambda message: message.label)
    graph.subscribe(TRACKS, lambda message: events.append(conversions.decode_tracks(message)))
    slow = "--set", "transcriber.window=30", "--set", "transcriber.max_waiting=3"
    graph.run(ros.executable("av-tracking"), "live", "--rig", rig, "--transcribe", *slow)
    utterances, scans = graph.publisher(UTTERANCES), graph.publisher(MEASUREMENTS)
    graph.heard_by("transcriber", TRANSCRIPTS, 3)
    graph.heard_by("tracker", TRACKS, 3)

    for label in range(1, 7):
        utterances.publish(encode_utterance(make, utterance(speak(), label), "base"))
    steps = iter(range(10**6))
    graph.until(
        lambda: 6 in events,
        lambda: scans.publish(senders.scan(START + next(steps) / 10, sensor="array")),
    )
    labels = [event for event in events if isinstance(event, int)]
    assert events.index(labels[0]) > 5  # so many tracks came before the first words
    assert len(labels) <= 2
    graph.until(lambda: graph.dropped("transcriber", "utterances in overload") == 6 - len(labels))
