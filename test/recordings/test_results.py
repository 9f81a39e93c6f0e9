import csv
import errno
import json
import resource
import wave
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile

from av_tracking.model.readings import AudioBlock
from av_tracking.model.tracks import ActiveVoice, Identity, NoiseSource, Track, TrackSet, Voice
from av_tracking.recordings.results.staging import staged_folder
from av_tracking.recordings.results.wav import SparseWav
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
        "utterances.csv",
        "speech.rttm",
        "summary.json",
    }


def test_gathered_writes_give_the_same_files(tmp_path):
    def files(batch):
        (folder := tmp_path / str(batch)).mkdir()
        writer, random = ResultWriter(folder, "room", START, batch=batch), np.random.default_rng(0)
        writer.add(AudioBlock("array", START, RATE, np.zeros((6 * RATE, 2))))
        for time in START + np.delete(np.arange(50), [7, 8, 40]) / 10:
            tracks = [
                Track(n, random.random(3), np.zeros(3), np.eye(6), 1, True, 0) for n in (1, 2)
            ]
            writer.add(TrackSet(time, "room", tuple(tracks)))
            for track in tracks:
                writer.add(Voice(track.label, time, RATE, random.uniform(-1, 1, RATE // 10)))
        writer.finish([], {}, [], {}, {})
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    assert files(32) == files(1)


def test_one_person_is_one_id_one_row_an_instant_and_one_wav(tmp_path):
    lives = {1: (0, 4), 2: (1, 9), 3: (3, 6), 4: (8, 10)}
    summary, rows = run(tmp_path, lives, [(1, 7, 0), (3, 8, 3), (4, 7, 9), (3, 7, 3)])
    assert [person["tracks"] for person in summary["people"]] == [[1, 3, 4], [2]]
    assert len({(row["t"], row["id"]) for row in rows}) == len(rows)
    assert heard(tmp_path / "speaker_1.wav", 2, 3.5, 5, 7, 8.5) == [1, 3, 3, 0, 4]


@pytest.mark.parametrize(("returner", "second_file"), [(1, "speaker_1.wav"), (2, "speaker_2.wav")])
def test_a_track_that_returns_keeps_its_first_words(tmp_path, returner, second_file):
    """Its voice starts 0.7 s before its rows. The ``returner`` is the same person, or another."""
    writer = ResultWriter(tmp_path, "room", START)
    writer.add(AudioBlock("array", START, RATE, np.zeros((9 * RATE, 2))))
    track = Track(1, np.ones(3), np.zeros(3), np.eye(6), 1, True, 0)
    for step in range(90):
        time = START + step / 10
        writer.add(TrackSet(time, "room", (track,) if 10 <= step < 30 or step >= 60 else ()))
        if 3 <= step < 30 or step >= 53:
            writer.add(Voice(1, time, RATE, np.full(RATE // 10, 0.1 if step < 30 else 0.2)))
    writer.add(Identity(1, 1, START))
    writer.add(Identity(1, returner, START + 5.9))
    finish(writer)
    assert heard(tmp_path / "speaker_1.wav", 0.35, 2.95, 4) == [1, 1, 0]
    assert heard(tmp_path / second_file, 5.35, 5.9, 8) == [2, 2, 2]
    assert heard(tmp_path / "speaker_1.wav", 5.5) == [2 * (returner == 1)]


def test_a_mended_swap_changes_tracks_without_a_click(tmp_path):
    run(tmp_path, {1: (0, 9), 2: (0, 9)}, [(1, 1, 0), (2, 2, 0), (1, 2, 4.95), (2, 1, 4.95)])
    assert heard(tmp_path / "speaker_1.wav", 4, 6) == [1, 2]
    assert heard(tmp_path / "speaker_2.wav", 4, 6) == [2, 1]
    samples = soundfile.read(tmp_path / "speaker_1.wav")[0]
    assert np.abs(np.diff(samples[4 * RATE : 6 * RATE])).max() < 0.001


def converse(writer, label, start, seconds, loud=(), flagged=(), others=()):
    """A person who is in view, over faint noise. They talk in the ``loud`` seconds.

    The tracker notices in the ``flagged`` ones. The ``others`` stand by, and get 30 dB less.
    """
    rng = np.random.default_rng(label)
    for step in range(4 * seconds):
        time, second = START + start + step / 4, step // 4
        tracks = [
            Track(n, np.ones(3), np.zeros(3), np.eye(6), 1, n == label and second in flagged, 0)
            for n in (label, *others)
        ]
        writer.add(AudioBlock("array", time, RATE, np.zeros((RATE // 4, 0))))
        writer.add(TrackSet(time, "room", tuple(tracks)))
        speech = 0.1 * (second in loud) * rng.normal(size=RATE // 4)
        for n in (label, *others):
            samples = speech * (1 if n == label else 0.03) + 3e-4 * rng.normal(size=RATE // 4)
            writer.add(Voice(n, time, RATE, samples))


def seconds_kept(path):
    samples = soundfile.read(path)[0]
    return np.flatnonzero(samples.reshape(-1, RATE).std(axis=1)).tolist()


def finish(writer, **options):
    return writer.finish([], {}, [], {}, {}, **options)


def test_speech_is_kept_with_margins_even_if_unmarked_and_leakage_is_not(tmp_path):
    writer = ResultWriter(tmp_path, "room", START)
    converse(writer, 1, 0, 50, loud=[15, 30], flagged=[15, 45], others=[2])
    finish(writer)
    kept = [*range(3), *range(12, 19), *range(27, 34), *range(42, 49)]
    assert seconds_kept(tmp_path / "speaker_1.wav") == kept
    assert seconds_kept(tmp_path / "speaker_2.wav") == [0, 1, 2]


def test_a_day_of_visitors_takes_the_room_of_their_speech(tmp_path):
    writer = ResultWriter(tmp_path, "room", START)
    for label in range(1, 21):
        converse(writer, label, 4320 * label - 2, 2, loud=[0, 1], flagged=[0, 1])
    writer.add(Identity(1, 1, START))
    writer.add(Identity(20, 1, START))
    assert len(finish(writer)["people"]) == 19
    assert sum(512 * path.stat().st_blocks for path in tmp_path.iterdir()) < 2 * (20 * 2 * 2 * RATE)
    with wave.open(str(tmp_path / "speaker_1.wav")) as file:
        assert file.getnframes() == 86_400 * RATE
    last = soundfile.read(tmp_path / "speaker_1.wav", start=-2 * RATE)[0]
    assert last.std() == pytest.approx(0.1, rel=0.05)


def test_a_voice_past_four_gibibytes_becomes_rf64(tmp_path):
    SparseWav(tmp_path / "a.wav", RATE).write(2**31, np.array([0.5, -2]))
    assert soundfile.info(tmp_path / "a.wav").format == "RF64"
    assert soundfile.read(tmp_path / "a.wav", start=2**31 - 1)[0].tolist() == [0, 0.5, -1]


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def times(path):
    with path.open() as file:
        return [float(row["t"]) for row in csv.DictReader(file) if row["sigma_z"] == "1.0000"]


def test_recording_goes_on_after_a_time_in_which_nothing_could_be_written(tmp_path):
    writer = ResultWriter(tmp_path, "room", START)
    converse(writer, 1, 0, 2, flagged=[0, 1])
    with files_limited_to((tmp_path / "journal/tracks.csv").stat().st_size + 30):
        converse(writer, 1, 2, 2, flagged=[0, 1])
    converse(writer, 1, 4, 2, flagged=[0, 1])
    summary = finish(writer)
    assert times(tmp_path / "tracks.csv") == [*np.arange(0, 2, 0.25), *np.arange(4, 6, 0.25)]
    assert seconds_kept(tmp_path / "speaker_1.wav") == [0, 1, 4, 5]
    assert summary["drops"]["results"]["unwritten pieces of voices"] == 8


def test_with_no_room_to_mix_voices_they_are_kept_by_track(tmp_path):
    writer = ResultWriter(tmp_path, "room", START)
    for label, start in ((5, 0), (6, 2)):
        converse(writer, label, start, 2, flagged=[0, 1])
        writer.add(Identity(label, 1, START))
    with files_limited_to(10_000):
        finish(writer)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [seconds_kept(tmp_path / each["voice"]) for each in summary["people"]] == [
        [0, 1],
        [2, 3],
    ]
    assert len(times(tmp_path / "tracks.csv")) == 16
    assert (tmp_path / "identities.csv").read_text().endswith("5,1,0.0000\n6,1,0.0000\n")
    assert "ids are tracks" in summary["warnings"][0]


def test_a_report_that_fails_costs_nothing_else(tmp_path):
    def report():
        (tmp_path / "report.html").write_text("<html")
        raise OSError(errno.ENOSPC, "No space left on device")

    writer = ResultWriter(tmp_path, "room", START)
    converse(writer, 1, 0, 2)
    finish(writer, report=report)
    kept = {"tracks", "speaker_1", "utterances", "speech", "summary"}
    assert {path.stem for path in tmp_path.iterdir()} == kept
    assert "report.html (No space" in (tmp_path / "summary.json").read_text()


def test_noises_are_summed_by_direction_whatever_their_range(tmp_path):
    writer = ResultWriter(tmp_path, "room", START)
    for step in range(101):
        fan = NoiseSource(np.array([0, 1 + 2 * (step % 2), 0]), np.eye(3), "noise")
        television = NoiseSource(np.array([-2, 0, 0]), np.eye(3), "voice")
        noises = (fan, television) if step > 60 else (fan,)
        writer.add(TrackSet(START + step / 10, "room", (), noises))
    assert finish(writer)["noises"] == [
        {"position": [0, 2, 0], "azimuth": 90, "kind": "noise", "seconds": 10},
        {"position": [-2, 0, 0], "azimuth": 180, "kind": "voice", "seconds": 4},
    ]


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
