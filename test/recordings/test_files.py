import os

import cv2
import numpy as np
import pytest
import soundfile

from av_tracking.model.errors import InputError
from av_tracking.model.rig import Camera, MicrophoneArray, Radar
from av_tracking.recordings.files.sensor_file import open_files
from av_tracking.recordings.guesses import InputHealth

TABLE = "t,x,y,z,doppler\n0.0,1.5,-2.25,0,0.5\n0.0,3,4,5,0\n0.1,,,,\n0.2,1,1,1,1\n"
SAVED = {
    "plain": TABLE.encode(),
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "UTF-16 with tabs": TABLE.replace(",", "\t").encode("utf-16"),
    "CRLF": TABLE.replace("\n", "\r\n").encode(),
    "decimal commas": TABLE.replace(",", ";").replace(".", ",").encode(),
    "header case": TABLE.upper().replace(",", " , ").encode(),
    "blank rows": TABLE.replace("\n", "\n\n,,,,\n").encode(),
    "title lines": ("Röntgen room, run 2\n\n" + TABLE).encode("cp1252"),
    "units": TABLE.replace("r\n", "r\n[s],[m],metres,m,m/s\n").encode(),
    "dashes for units": TABLE.replace("r\n", "r\n-,-,-,-,-\n").encode(),
    "bare empty scan": TABLE.replace("0.1,,,,", "0.1").encode(),
    "other columns": TABLE.replace("t,", "note,t,").replace("\n0", '\n"a, b",0').encode(),
}
ARRAY = MicrophoneArray(name="array", microphones=np.eye(3), time_offset=0.5)


def read(path, sensor=None, health=None):
    return list(
        open_files([path], sensor or Radar(name="radar"), 0.0, health or InputHealth()).readings
    )


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "radar.csv").write_bytes(SAVED[form])
    clouds = read(tmp_path / "radar.csv")
    assert [(cloud.time, len(cloud.points)) for cloud in clouds] == [(0, 2), (0.1, 0), (0.2, 1)]
    assert clouds[0].points.tolist() == [[1.5, -2.25, 0], [3, 4, 5]]
    assert clouds[0].doppler.tolist() == [0.5, 0]
    assert clouds[0].intensity is None


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "it is empty"),
        ("t,x,y,z\n", "no rows"),
        ("time,x,y,z\n0,1,2,3\n", "columns t, x, y, z; it begins 'time"),
        ("t,x,y,z\n0,1,two,3\n", "line 2: y 'two' is not a number"),
        ("t,x,y,z\n0,1,5,2,5,3\n", "line 2: 6 cells under 4 headings"),
        ("t;x;y;z\n0,5;1.234;2;3\n", "'1.234' is ambiguous"),
        ("t,x,y,z\n1,1,2,3\n0,1,2,3\n", "line 3: t goes back"),
        ("t,x,y,z\n# fine\n#REF!,1,2,3\n", "line 3: t '#REF!'"),
        ("t,x,y,z\n,1,2,3\n", "t is missing"),
        ("t,x,y,z,X\n0,1,2,3,4\n", "two columns named 'x'"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, text, complaint):
    (tmp_path / "radar.csv").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read(tmp_path / "radar.csv")


def test_incomplete_rows_are_counted(tmp_path):
    (tmp_path / "radar.csv").write_text("t,x,y,z\n0,1,nan,3\n0,1,2,3\n0,1")
    health = InputHealth()
    assert read(tmp_path / "radar.csv", health=health)[0].points.tolist() == [[1, 2, 3]]
    assert health.drops == {"incomplete rows": 2}


def test_bearings_are_given_in_degrees(tmp_path):
    (tmp_path / "array.csv").write_text("t,azimuth\n1,90\n")
    (bearings,) = read(tmp_path / "array.csv", ARRAY)
    assert bearings.time == 1.5
    np.testing.assert_allclose(bearings.angles, [[np.pi / 2, np.nan]])


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT", "DOUBLE"])
def test_audio_comes_in_seamless_blocks(tmp_path, subtype):
    samples = np.random.default_rng(0).uniform(-1, 1, (10_000, 3))
    soundfile.write(tmp_path / "a.wav", samples, 44_100, subtype)
    blocks = read(tmp_path / "a.wav", ARRAY)
    np.testing.assert_allclose(np.concatenate([b.samples for b in blocks]), samples, atol=1e-4)
    np.testing.assert_allclose([b.time for b in blocks], [0.5] + [b.end for b in blocks[:-1]])


@pytest.mark.parametrize("name", ["a.flac", "a.wav"])
def test_cut_off_audio_gives_what_it_holds(tmp_path, name):
    path, health = tmp_path / name, InputHealth()
    soundfile.write(path, np.random.default_rng(0).uniform(-1, 1, (64_000, 3)), 16_000)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert 1.5 < read(path, ARRAY, health)[-1].end - 0.5 <= 2
    assert "cut off" in health.warnings[0]


def test_units_under_the_header_are_applied_or_refused(tmp_path):
    (tmp_path / "a.csv").write_bytes("t,azimuth,elevation\nms,rad,°\n1500,1,90\n".encode("cp1252"))
    (bearings,) = read(tmp_path / "a.csv", ARRAY)
    np.testing.assert_allclose([bearings.time, *bearings.angles[0]], [2, 1, np.pi / 2])
    (tmp_path / "a.csv").write_text("t,azimuth\nframe,deg\n1,90\n")
    with pytest.raises(InputError, match=r"line 2: t 'frame'.*units s,"):
        read(tmp_path / "a.csv", ARRAY)


def test_floats_on_the_scale_of_integers_are_named(tmp_path):
    health = InputHealth()
    soundfile.write(tmp_path / "a.wav", np.full((100, 3), 20_000.0), 16_000, "FLOAT")
    read(tmp_path / "a.wav", ARRAY, health)
    assert "scale floats" in health.warnings[0]


@pytest.mark.parametrize(("times", "warnings"), [((0, 100, 200), 1), ((0, 0.1, 200), 0)])
def test_times_in_milliseconds_are_doubted(tmp_path, times, warnings):
    (tmp_path / "array.csv").write_text("t,azimuth\n" + "".join(f"{t},90\n" for t in times))
    health = InputHealth()
    read(tmp_path / "array.csv", ARRAY, health)
    assert sum("is t in seconds?" in warning for warning in health.warnings) == warnings


def test_a_video_name_that_would_crash_opencv_is_refused(tmp_path):
    path = tmp_path / os.fsdecode("scène.avi".encode("latin-1"))
    path.touch()
    with pytest.raises(InputError, match="not UTF-8"):
        read(path, Camera(name="camera"))


def test_video_frames_are_timed_by_their_rate(tmp_path):
    video = cv2.VideoWriter(str(tmp_path / "v.avi"), cv2.VideoWriter_fourcc(*"MJPG"), 25, (64, 48))
    for shade in range(5):
        video.write(np.full((48, 64, 3), 50 * shade, np.uint8))
    video.release()
    images = read(tmp_path / "v.avi", Camera(name="camera"))
    np.testing.assert_allclose([image.time for image in images], np.arange(5) / 25)
    np.testing.assert_allclose([image.pixels.mean() for image in images], np.arange(5) * 50, atol=4)
