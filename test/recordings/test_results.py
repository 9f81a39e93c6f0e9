import csv
from pathlib import Path

import numpy as np
import pytest
import soundfile

from av_tracking.model.readings import AudioBlock
from av_tracking.model.tracks import ActiveVoice, Identity, Track, TrackSet, Voice
from av_tracking.recordings.results.staging import staged_folder
from av_tracking.recordings.results.writer import ResultWriter

START, RATE = 1000.0, 16_000


def run(folder, lives, identities=(), rate=RATE):
    """Twelve seconds in which track ``label`` hums at ``label / 10`` through ``lives[label]``."""
    writer = ResultWriter(folder, "room", START)
    writer.add(AudioBlock("array", START, rate, np.zeros((12 * rate + 1, 2))))
    for step in range(120):
        time = START + step / 10
        labels = [label for label, (first, end) in lives.items() if first <= step / 10 < end]
        tracks = [Track(n, np.array([0, n, 0]), np.zeros(3), np.eye(6), 1, True, 0) for n in labels]
        writer.add(TrackSet(time, "room", tuple(tracks)))
        writer.add(ActiveVoice(1, time, RATE, np.ones(RATE // 10)))
        for label in labels:
            writer.add(Voice(label, time, RATE, np.full(RATE // 10, label / 10)))
    for label, person, since in identities:
        writer.add(Identity(label, person, START + since))
    summary = writer.finish([], {}, [], {}, {})
    with (folder / "tracks.csv").open() as file:
        return summary, list(csv.DictReader(file))


def heard(path, *times):
    samples, rate = soundfile.read(path)
    return [round(10 * samples[round(time * rate)]) for time in times]


@pytest.mark.parametrize("rate", [8000, RATE, 44_100])
def test_a_voice_lies_on_the_inputs_timeline(tmp_path, rate):
    _, rows = run(tmp_path, {3: (2, 11)}, rate=rate)
    info = soundfile.info(tmp_path / "speaker_1.wav")
    assert (info.samplerate, info.frames, info.channels) == (rate, 12 * rate + 1, 1)
    assert heard(info.name, 1.998, 2.002, 10.0, 10.998, 11.002) == [0, 3, 3, 3, 0]
    assert [rows[0][key] for key in ("t", "id", "track", "azimuth")] == [
        "2.0000",
        "1",
        "3",
        "90.000",
    ]
    assert {path.name for path in tmp_path.iterdir()} == {
        "tracks.csv",
        "speaker_1.wav",
        "summary.json",
    }


def test_one_person_is_one_id_one_row_an_instant_and_one_wav(tmp_path):
    lives = {1: (0, 4), 2: (1, 9), 3: (3, 6), 4: (8, 10)}
    summary, rows = run(tmp_path, lives, [(1, 7, 0), (3, 8, 3), (4, 7, 9), (3, 7, 3)])
    assert [person["tracks"] for person in summary["people"]] == [[1, 3, 4], [2]]
    assert len({(row["t"], row["id"]) for row in rows}) == len(rows)
    assert heard(tmp_path / "speaker_1.wav", 2, 3.5, 5, 7, 8.5) == [1, 3, 3, 0, 4]


def test_a_mended_swap_changes_tracks_without_a_click(tmp_path):
    run(tmp_path, {1: (0, 9), 2: (0, 9)}, [(1, 1, 0), (2, 2, 0), (1, 2, 4.95), (2, 1, 4.95)])
    assert heard(tmp_path / "speaker_1.wav", 4, 6) == [1, 2]
    assert heard(tmp_path / "speaker_2.wav", 4, 6) == [2, 1]
    samples = soundfile.read(tmp_path / "speaker_1.wav")[0]
    assert np.abs(np.diff(samples[4 * RATE : 6 * RATE])).max() < 0.001


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def stage(folder, files, error=None):
    with staged_folder(folder, ["speaker_*.wav"]) as staging:
        for name in files:
            (staging / name).write_text("new")
        if error:
            raise error


@pytest.fixture
def earlier(tmp_path):
    for name in ("tracks.csv", "speaker_9.wav", "notes.txt"):
        (tmp_path / name).write_text("old")
    return contents(tmp_path)


def test_new_results_replace_all_old_ones_and_nothing_else(tmp_path, earlier):
    stage(tmp_path, ["tracks.csv", "speaker_1.wav"])
    assert contents(tmp_path) == {"tracks.csv": "new", "speaker_1.wav": "new", "notes.txt": "old"}


def test_an_interrupted_run_leaves_no_trace(tmp_path, earlier):
    for folder in (tmp_path, tmp_path / "fresh"):
        with pytest.raises(KeyboardInterrupt):
            stage(folder, ["tracks.csv"], KeyboardInterrupt)
    assert contents(tmp_path) == earlier


def test_a_failure_halfway_through_the_swap_is_undone(tmp_path, earlier, monkeypatch):
    rename = Path.rename

    def failing(source, target):
        if target == tmp_path / "speaker_1.wav":
            raise OSError("no space left")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises(OSError, match="no space"):
        stage(tmp_path, ["tracks.csv", "speaker_1.wav"])
    assert contents(tmp_path) == earlier
