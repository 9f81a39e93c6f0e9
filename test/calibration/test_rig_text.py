import numpy as np
import pytest

from av_tracking.calibration.rig_text import corrected_rig
from av_tracking.calibration.solver import Correction
from av_tracking.calibration.survey import SensorLog, Survey
from av_tracking.model.geometry import Pose
from av_tracking.recordings.rig_file import load_rig

POSE = Pose.from_rpy((0.1, 0.2, 0.3), (0, 0, 0.25))
LENS = "image_width: 64\nimage_height: 48\ncamera_matrix: {data: [50, 0, 32, 0, 50, 24, 0, 0, 1]}"
BLOCKS = {
    "flow": "  moved: {type: radar}  # kept\n",
    "block": "  moved:\n    type: radar  # kept\n    settings:\n      max_range: 5",
    "lists": "  moved:\n    xyz:\n    - 0  # kept\n    - 0\n    - 1\n    type: radar\n",
    "file": "  moved: {type: camera, calibration: lens.yaml, time_offset: 0}  # kept\n",
    "projection": (
        "  moved:\n    type: camera\n    size: [64, 48]\n    projection:  # kept\n"
        "    - [32, -50, 0, 1]\n    - [24, 0, -50, 2]\n    - [1, 0, 0, 0]\n"
    ),
}


def rewritten(folder, sensors):
    path, out = folder / "rig.yaml", folder / "new/rig.yaml"
    (folder / "lens.yaml").write_text(LENS)
    path.write_text(f"# Zoë's robot\nframe: base\nsensors:\n{sensors}", encoding="utf-8")
    survey = Survey(load_rig(path))
    survey.logs["moved"] = SensorLog(survey.rig.sensors["moved"].pose or Pose(), Pose(), None)
    corrections = {"moved": Correction(np.full(7, -0.125), np.ones(7), POSE)}
    out.parent.mkdir()
    out.write_text(corrected_rig(path, out, survey, corrections), encoding="utf-8")
    moved = load_rig(out).sensors["moved"]
    assert moved.pose.translation == pytest.approx(POSE.translation, abs=1e-4)
    assert moved.pose.rotation == pytest.approx(POSE.rotation, abs=1e-4)
    assert moved.time_offset == -0.125
    return out, survey.health.warnings


@pytest.mark.parametrize("style", BLOCKS)
def test_only_the_corrected_numbers_change(tmp_path, style):
    fixed = "  fixed: {type: radar,   xyz: [0, 0, 1.50]}\n"
    out, warnings = rewritten(tmp_path, fixed + BLOCKS[style])
    text = out.read_text(encoding="utf-8")
    assert text.startswith(f"# Zoë's robot\nframe: base\nsensors:\n{fixed}")
    assert "  # kept\n" in text
    assert not warnings


def test_a_sensor_that_shares_an_anchor_does_not_move_with_the_other(tmp_path):
    out, warnings = rewritten(tmp_path, "  fixed: &a {type: radar, xyz: [0, 0, 1]}\n  moved: *a\n")
    assert load_rig(out).sensors["fixed"].pose.translation.tolist() == [0, 0, 1]
    assert "lacks the comments" in warnings[0]
