import os

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from av_tracking.model.errors import InputError
from av_tracking.vision.networks import Ssd, Yolo, YuNet
from av_tracking.vision.onnx_input import input_shape

# Centre, size and class in the network's pixels: a person, the same one again, and a chair.
THINGS = [([100, 90, 40, 120], 0, 0.9), ([102, 91, 40, 120], 0, 0.7), ([220, 90, 50, 60], 2, 0.95)]


def output(layout):
    rows = np.zeros((50, 6 if layout == "v10" else 8), np.float32)
    for row, (box, kind, score) in zip(rows, THINGS, strict=False):
        centre, half = np.array(box[:2]), np.array(box[2:]) / 2
        if layout == "v10":
            row[:] = [*(centre - half), *(centre + half), score, kind]
        else:
            row[:] = [*box, score, *np.eye(3)[kind]]
    if layout == "v8":
        rows = np.hstack([rows[:, :4], rows[:, 4:5] * rows[:, 5:]]).T
    return rows[None]


def export(path, answer, shape=(1, 3, 320, 320)):
    """A network that gives ``answer`` whatever it is shown."""
    nodes = [
        helper.make_node("GlobalAveragePool", ["images"], ["colour"]),
        helper.make_node("Flatten", ["colour"], ["flat"]),
        helper.make_node("Gemm", ["flat", "nothing", "answer"], ["sum"]),
        helper.make_node("Reshape", ["sum", "shape"], ["found"]),
    ]
    constants = {
        "nothing": np.zeros((3, answer.size), np.float32),
        "answer": answer.ravel(),
        "shape": np.array(answer.shape),
    }
    graph = helper.make_graph(
        nodes,
        "detector",
        [helper.make_tensor_value_info("images", TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("found", TensorProto.FLOAT, answer.shape)],
        [numpy_helper.from_array(value, name) for name, value in constants.items()],
    )
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 12)]), path)
    return str(path)


@pytest.mark.parametrize("layout", ["v5", "v8", "v10"])
def test_each_yolo_layout_gives_the_person_once_in_the_images_pixels(tmp_path, layout):
    network = Yolo(export(tmp_path / "yolo.onnx", output(layout)))
    boxes, scores = network.find(np.zeros((480, 640, 3), np.uint8), 0.5)
    assert boxes == pytest.approx(np.array([[160, 60, 80, 240]]))
    assert scores == pytest.approx([0.9])


def test_the_input_size_is_the_files_own(tmp_path):
    file = export(tmp_path / "yolo.onnx", output("v8"), ("batch", 3, 192, 320))
    assert input_shape(tmp_path / "yolo.onnx") == [0, 3, 192, 320]
    boxes, _ = Yolo(file).find(np.zeros((480, 640, 3), np.uint8), 0.5)
    assert boxes == pytest.approx(2.5 * np.array([[80, 30, 40, 120]]))


def test_a_wrong_model_is_named_in_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("AV_TRACKING_MODELS", str(tmp_path))
    (tmp_path / "text.onnx").write_text("not a model")
    classifier = export(tmp_path / "classifier.onnx", np.zeros((1, 1000), np.float32))
    (latin := tmp_path / os.fsdecode(b"mod\xe8le.onnx")).write_text("OpenCV crashes on this name")
    for load, words in [
        (lambda: Yolo(str(latin)), "not UTF-8"),
        (lambda: YuNet(str(latin)), "not UTF-8"),
        (lambda: Yolo(classifier), r"shape \(1, 1000\)"),
        (lambda: Yolo(str(tmp_path / "text.onnx")), "cannot run .*text.onnx"),
        (lambda: Yolo("SSD"), "no file 'SSD'.*or ssd"),
        (lambda: YuNet(classifier), "face_model.*export of YuNet"),
        (Ssd, "av-tracking models person"),
    ]:
        with pytest.raises(InputError, match=words) as caught:
            load()
        assert "\n" not in str(caught.value)
