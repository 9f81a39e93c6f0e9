import csv
import re
import resource

import numpy as np
import pytest

from av_tracking.model.tracks import Identity, Track, TrackSet, Utterance
from av_tracking.model.transcripts import Transcript
from av_tracking.recordings.results.utterances import from_cell, to_cell
from av_tracking.recordings.results.writer import ResultWriter

START = 1_700_000_000.0


def said(label, start, end):
    times = START + start, START + end
    return Utterance(label, times[0] - 0.2, 16_000, np.zeros(9), np.array([1, label, 0]), *times)


def table(path, *columns):
    with path.open(newline="", encoding="utf-8") as file:
        return [tuple(row[column] for column in columns) for row in csv.DictReader(file)]


@pytest.fixture
def writer(tmp_path):
    """Tracks 5 and 6 talk for ten seconds. Only afterwards are they found to have swapped."""
    writer = ResultWriter(tmp_path, "room", START)
    for step in range(10, 100):
        tracks = [Track(n, np.ones(3), np.zeros(3), np.eye(6), 1, True, 0) for n in (5, 6)]
        writer.add(TrackSet(START + step / 10, "room", tuple(tracks)))
    for utterance in (said(6, 2, 3), said(5, -0.1, 4), said(5, 4.5, 8)):
        writer.add(utterance)
    writer.add(Transcript.of(said(6, 2, 3), 'Grüß dich, "Bob"', 0.9, "de"))
    for label, person, since in [(5, 8, 0), (6, 7, 0), (5, 7, 5), (6, 8, 5)]:
        writer.add(Identity(label, person, START + since))
    return writer


def test_utterances_are_in_order_with_their_words_and_the_ids_of_the_tracks_table(writer, tmp_path):
    writer.finish(["array=takes/first take.wav"], {}, [], {}, {})
    assert table(tmp_path / "utterances.csv", "start", "end", "id", "text", "track", "y") == [
        ("0.000", "4.000", "1", "", "5", "5.000"),
        ("2.000", "3.000", "2", 'Grüß dich, "Bob"', "6", "6.000"),
        ("4.500", "8.000", "2", "", "5", "5.000"),
    ]
    tracks = table(tmp_path / "tracks.csv", "t", "id", "track")
    assert {("2.0000", "1", "5"), ("2.0000", "2", "6"), ("6.0000", "2", "5")} < set(tracks)
    assert (tmp_path / "utterances.csv").read_text().startswith("start,end,id,text,")

    util = pytest.importorskip("pyannote.database.util")
    turns = util.load_rttm(tmp_path / "speech.rttm")["first_take"].itertracks(yield_label=True)
    assert [(*span, who) for span, _, who in turns] == [
        (0, 4, "speaker_1"),
        (2, 3, "speaker_2"),
        (4.5, 8, "speaker_2"),
    ]


def test_speech_whose_track_was_never_received_still_has_a_person(writer, tmp_path):
    writer.add(said(9, 8, 9))
    writer.add(said(9, -5, -3))
    summary = writer.finish([], {}, [], {}, {})
    assert table(tmp_path / "utterances.csv", "id", "track")[3:] == [("3", "9")]
    assert [person["id"] for person in summary["people"]] == [1, 2, 3]


@pytest.mark.parametrize("end", ["kill", "full disk"])
def test_a_run_that_cannot_finish_leaves_its_utterances_by_track(writer, tmp_path, end):
    folder = tmp_path / "journal" if end == "kill" else tmp_path
    if end == "full disk":
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, before[1]))
        try:
            writer.finish([], {}, [], {}, {})
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert table(folder / "utterances.csv", "id") == [("6",), ("5",), ("5",)]
    assert table(folder / "transcripts.csv", "start", "text") == [("2.000", 'Grüß dich, "Bob"')]
    assert (folder / "speech.rttm").read_text().count("speaker_5") == 2


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "- Yes.", "@SUM(A1)", "a;=1+1", 'a; "=1', "'=1", "\uff1d1", "'Tis 1-2"]
)
def test_no_cell_begins_a_formula_and_the_text_can_be_had_back(text):
    cells = to_cell(f"\t\r\n {text}\0").split(";")
    assert not any(re.match('[ "]*[-=+@\uff1d]', cell) for cell in cells)
    assert from_cell(";".join(cells)) == text
