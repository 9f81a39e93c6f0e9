import csv
import itertools
from dataclasses import replace

import numpy as np
from support import ros, senders
from support.senders import START, track
from support.spoken import SENTENCE, needs_whisper, speak, utterance

from av_tracking.evaluation.metrics.words import words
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
    (journal,) = graph.until(lambda: list(out.glob("unfinished-*")))

    said = utterance(speak(), label=4, time=START + 1, person=7)
    for each in (replace(said, rate=0), replace(said, samples=np.full(9, np.nan)), said):
        utterances.publish(encode_utterance(make, each, "base"))
    (heard,) = graph.until(lambda: transcripts)
    assert (words(heard.text), heard.label, heard.person) == (words(SENTENCE), 4, 7)
    graph.until(lambda: graph.dropped("transcriber", "unusable messages") == 2)
    graph.until(lambda: any(heard.text in each.read_text() for each in journal.glob("*.csv")))
    graph.stop(recorder)
    (row,) = csv.DictReader((out / "utterances.csv").read_text().splitlines())
    assert (row["start"], row["id"], row["text"]) == ("1.200", "1", heard.text)


def test_in_live_tracking_goes_on_while_it_works_and_the_oldest_speech_is_skipped(graph):
    """Recognition lasts until the test lets it end, so that no machine is too fast."""
    rig, done = senders.write_rig(graph.folder, array=senders.ARRAY), graph.folder / "done"
    slowly = f"""
        import os, time
        from av_tracking.speech.transcription.transcriber import Transcriber

        def process(self, utterance, recognize=Transcriber.process):
            while not os.path.exists({str(done)!r}):
                time.sleep(0.05)
            return recognize(self, utterance)

        Transcriber.process = process
    """
    labels = graph.collect(TRANSCRIPTS, lambda message: message.label)
    tracks, steps = graph.collect(TRACKS), itertools.count()
    live = "live", "--rig", rig, "--transcribe", "--set", "transcriber.max_waiting=3"
    graph.run_altered(slowly, ros.executable("av-tracking"), *live)
    utterances, scans = graph.publisher(UTTERANCES), graph.publisher(MEASUREMENTS)
    graph.heard_by("transcriber", TRANSCRIPTS, 3)

    def skipped():
        return graph.dropped("transcriber", "utterances in overload")

    for label in range(1, 7):
        utterances.publish(encode_utterance(make, utterance(speak(), label), "base"))
    graph.until(lambda: skipped() >= 4)
    graph.until(
        lambda: len(tracks) > 5,
        lambda: scans.publish(senders.scan(START + next(steps) / 10, sensor="array")),
    )
    assert not labels
    done.touch()
    graph.until(lambda: 6 in labels)
    assert len(labels) <= 2
    graph.until(lambda: skipped() == 6 - len(labels))
