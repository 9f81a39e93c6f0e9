import csv
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile
import soxr

from av_tracking.cli import main

POSITION_ONLY = ["--set", "voice_identifier.enabled=false"]
COMMAND = [sys.executable, "-c", "import sys, av_tracking.cli as cli; sys.exit(cli.main())"]


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meeting")
    assert main(f"simulate meeting --duration 6 --format files --out {folder}".split()) == 0
    return folder


def process(scene, out, *words):
    return main(["process", "--rig", str(scene / "rig.yaml"), "--out", str(out), *map(str, words)])


def last_azimuths(path):
    with path.open() as file:
        last = {row["id"]: row for row in csv.DictReader(file)}
    return sorted(np.degrees(np.arctan2(float(r["y"]), float(r["x"]))) for r in last.values())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(("rate", "subtype"), [(16_000, "PCM_16"), (44_100, "FLOAT")])
def test_two_talkers_become_two_tracks_and_two_wavs(scene, tmp_path, capsys, rate, subtype):
    samples = soxr.resample(soundfile.read(scene / "array.wav")[0], 16_000, rate)
    soundfile.write(tmp_path / "in.wav", samples, rate, subtype)
    out = tmp_path / "out"
    assert process(scene, out, tmp_path / "in.wav", *POSITION_ONLY) == 0
    wavs = ["speaker_1.wav", "speaker_2.wav"]
    tables = ["speech.rttm", "summary.json", "tracks.csv", "utterances.csv"]
    assert sorted(contents(out)) == ["report.html", *wavs, *tables]
    truth = last_azimuths(scene / "truth.csv")
    np.testing.assert_allclose(last_azimuths(out / "tracks.csv"), truth, atol=3)
    assert [soundfile.info(out / name).frames for name in wavs] == [len(samples)] * 2
    summary = json.loads((out / "summary.json").read_text())
    assert set(summary["cpu_seconds"]) == {"audio_localizer_array", "tracker", "beamformer"}
    assert capsys.readouterr().out.endswith("speaker_2.wav\n")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["absent.wav"], "absent.wav does not exist"),
        (["aray=six.wav"], "did you mean 'array'"),
        (["array="], "names no file"),
        (["out/tracks.csv"], "would replace the input out/tracks.csv"),
        (["six.wav"], "has 6 channels but the rig lists 8 microphones"),
        (["mono.wav"], "mono"),
        (["text.wav"], "WAV or FLAC"),
        (["six.wav", "--set", "tracker.seed=many"], "tracker.seed: 'many' is not a whole number"),
        (["six.wav", "--set", "seed"], "NAME=VALUE"),
        (["six.wav", "--rig", "text.wav"], "unknown key 'sensor'"),
    ],
)
def test_bad_input_gets_one_line_and_spares_earlier_results(
    scene, tmp_path, monkeypatch, capsys, words, complaint
):
    monkeypatch.chdir(tmp_path)
    soundfile.write("six.wav", np.zeros((16_000, 6)), 16_000)
    soundfile.write("mono.wav", np.zeros(16_000), 16_000)
    (tmp_path / "text.wav").write_text("sensor: {}")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/tracks.csv").write_text("earlier")
    capsys.readouterr()
    assert process(scene, tmp_path / "out", *words, *POSITION_ONLY) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line
    assert contents(tmp_path / "out") == {"tracks.csv": b"earlier"}


def test_a_recording_beside_the_results_is_no_earlier_voice(scene, tmp_path):
    path = shutil.copy(scene / "array.wav", tmp_path / "speaker_test.wav")
    assert process(scene, tmp_path, path, "--beamformer", "none") == 0
    assert path.exists()


def test_a_gap_of_weeks_in_a_table_is_reported(scene, tmp_path):
    rows = (f"{start + step / 10},30\n" for start in (0, 2e6) for step in range(20))
    (tmp_path / "in.csv").write_text("t,azimuth\n" + "".join(rows))
    assert process(scene, tmp_path / "out", tmp_path / "in.csv", *POSITION_ONLY) == 0
    assert "555:33:" in (tmp_path / "out/report.html").read_text("utf-8")


def test_names_need_not_suit_the_locale(tmp_path):
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    folder = tmp_path / os.fsdecode("scène".encode())
    inputs = [folder / "array.wav", folder / "camera.avi", "--rig", folder / "rig.yaml"]
    for words in (
        ["simulate", "demo", "--duration", "1.5", "--format", "files", "--out", folder],
        ["process", *inputs, "--out", folder, *POSITION_ONLY],
        ["evaluate", folder, "--truth", folder],
    ):
        subprocess.run([*COMMAND, *words], env=environment, check=True)
    assert (folder / "speaker_1.wav").exists()


def test_a_terminated_run_leaves_nothing_behind(tmp_path):
    words = ["simulate", "meeting", "--duration", "3600", "--out", tmp_path]
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE) as run:
        while run.poll() is None and not list(tmp_path.rglob("mixture.wav")):
            time.sleep(0.05)
        run.terminate()
        assert b"Traceback" not in run.communicate()[1]
    assert (run.returncode, contents(tmp_path)) == (128 + signal.SIGTERM, {})


def test_a_full_disk_gets_one_line(tmp_path):
    run = subprocess.run(
        [*COMMAND, "simulate", "meeting", "--format", "files", "--out", tmp_path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
        capture_output=True,
        text=True,
    )
    assert run.stderr == f"av-tracking: cannot write audio in {tmp_path}; is its disk full?\n"
    assert contents(tmp_path) == {}


def test_help_imports_no_numerical_library():
    script = "import sys, atexit; atexit.register(lambda: print('numpy' in sys.modules))\n"
    script += "from av_tracking.cli import main; main(['--help'])"
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "process" in output
    assert output.endswith("False\n")
