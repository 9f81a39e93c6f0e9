import numpy as np
import pytest
import yaml
from support.misplaced import RADAR, placed, walkers
from support.walkers import write_table

from av_tracking.cli import main

RIG = """\
frame: base
sensors:
  radar: {type: radar}
  camera:  # on the mast
    type: camera
    size: [1280, 720]
    intrinsics: {fx: 500, fy: 500, cx: 640, cy: 360}
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.yaml").write_text(RIG)
    return tmp_path


def test_a_turned_camera_is_corrected_from_plain_files(folder, capsys):
    random, faces, points = np.random.default_rng(0), [], []
    camera = placed(RADAR, degrees=(0, 0, 8)).pose
    for time in np.arange(0, 20, 0.1):
        for mouth, later in zip(walkers(time), walkers(time + 0.01), strict=True):
            x, y, z = camera.to_child(mouth)
            faces.append([time, 640 - 500 * y / x, 360 - 500 * z / x, 75 / x, 100 / x])
            doppler = 100 * (np.linalg.norm(later) - np.linalg.norm(mouth))
            body = random.normal(mouth - [0, 0, 0.6], (0.1, 0.1, 0.35), (12, 3))
            points += [[time, *point, doppler] for point in body]
    write_table(folder / "faces.csv", "t,u,v,width,height", faces)
    write_table(folder / "points.csv", "t,x,y,z,doppler", points)
    words = "calibrate camera=faces.csv radar=points.csv --rig rig.yaml --fixed radar"
    assert main([*words.split(), "--out", "rig.yaml"]) == 0
    text = (folder / "rig.yaml").read_text()
    assert "# on the mast" in text
    rpy = yaml.safe_load(text)["sensors"]["camera"]["rpy"]
    assert np.degrees(rpy) == pytest.approx([0, 0, 8], abs=0.7)
    assert "±" in next(line for line in capsys.readouterr().out.splitlines() if "yaw" in line)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--fixed rader --out new.yaml", "did you mean 'radar'"),
        ("--fixed radar --out .", "is no file"),
        ("--fixed radar --out faces.csv", "exists and is no rig"),
        ("--fixed radar --out new.yaml --seconds nan", "is no duration"),
    ],
)
def test_bad_arguments_are_named(folder, capsys, words, cause):
    (folder / "faces.csv").write_text("t,u,v\n")
    assert main(["calibrate", "camera=faces.csv", "--rig", "rig.yaml", *words.split()]) == 1
    assert cause in capsys.readouterr().err
