import os
import subprocess
import sys

import cv2
import numpy as np
import pytest
from matplotlib import cbook
from onnx import TensorProto, helper, numpy_helper

from av_tracking.model.errors import InputError
from av_tracking.vision.networks import Ssd, Yolo, YuNet, _installed_yunet
from av_tracking.vision.yolo_layouts import YoloLayout, layout_of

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
    model = helper.make_model(graph, ir_version=7, opset_imports=[helper.make_opsetid("", 12)])
    path.write_bytes(model.SerializeToString())
    return str(path)


@pytest.mark.parametrize("layout", ["v5", "v8", "v10"])
def test_each_yolo_layout_gives_the_person_once_in_the_images_pixels(tmp_path, layout):
    network = Yolo(export(tmp_path / "yolo.onnx", output(layout)))
    boxes, scores = network.find(np.zeros((480, 640, 3), np.uint8), 0.5)
    assert boxes == pytest.approx(np.array([[160, 60, 80, 240]]))
    assert scores == pytest.approx([0.9])


def test_an_inverted_box_does_not_turn_a_chair_into_a_person(tmp_path):
    answer = output("v10")
    answer[0, 3] = [300, 200, 250, 300, 0.8, 0]
    boxes, _ = Yolo(export(tmp_path / "yolo.onnx", answer)).find(np.zeros((320, 320, 3), "u1"), 0.5)
    assert boxes == pytest.approx(np.array([[80, 30, 40, 120]]))


CELLS = 40**2 + 20**2 + 10**2  # of the three grids on 320 pixels


@pytest.mark.parametrize(
    ("shape", "row", "layout"),
    [
        ((1, 3 * CELLS, 6), [9, 9, 20, 20, 0, 1], YoloLayout.ANCHORED),  # v5 with one class
        ((1, 0, 6), 0, YoloLayout.END_TO_END),
        ((1, CELLS, 6), [9, 9, 20, 20, 0.1, 0.1], None),  # v8, transposed
        ((1, 300, 6), [0.5, 0.5, 0.1, 0.1, 0.1, 0.1], None),  # RT-DETR
        ((1, 100, 7), [0, 9, 9, 20, 20, 56, 0.9], None),  # v7 with its own suppression
        ((1, 300, 6), [0, 0.9, 9, 9, 20, 20], None),  # class and score first
        ((1, 85, 3 * CELLS), 0, None),  # v5, transposed
    ],
)
def test_look_alike_layouts_are_told_apart_or_refused(shape, row, layout):
    assert layout_of(np.zeros(shape) + row, (320, 320)) is layout


@pytest.mark.parametrize(("sides", "zoom"), [((192, 320), 2.5), (("height", "width"), 1)])
def test_the_input_size_is_the_files_own_if_it_has_one(tmp_path, sides, zoom):
    file = export(tmp_path / os.fsdecode(b"mod\xe8le.onnx"), output("v8"), ("batch", 3, *sides))
    boxes, _ = Yolo(file).find(np.zeros((480, 640, 3), np.uint8), 0.5)
    assert boxes == pytest.approx(zoom * np.array([[80, 30, 40, 120]]))


@pytest.mark.parametrize("shape", [(384, 512), (301, 450)])
def test_faces_of_all_sizes_are_those_that_opencv_finds(shape):
    portrait = cv2.imread(str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)))
    image = np.zeros((*shape, 3), np.uint8)
    for left, top, side in [(0, 0, 40), (20, 150, 110), (150, 0, 300)]:
        image[top : top + side, left : left + side] = cv2.resize(portrait[:420], (side, side))
    reference = cv2.FaceDetectorYN.create(str(_installed_yunet()), "", shape[::-1], 0.5, 0.3)
    _, faces = reference.detect(image)
    mouths, sizes, scores = YuNet().detect(image, 0.5)
    assert len(faces) == 3
    assert mouths == pytest.approx((faces[:, 10:12] + faces[:, 12:14]) / 2, abs=0.01)
    assert sizes == pytest.approx(faces[:, 2:4], abs=0.01)
    assert scores == pytest.approx(faces[:, 14], abs=1e-4)


def test_a_network_starts_no_thread_and_leaves_no_telemetry(tmp_path):
    program = """
from av_tracking.runtime.threads import use_one_thread
use_one_thread()
import os
from av_tracking.vision.networks import YuNet
network = YuNet()
print(len(os.listdir("/proc/self/task")))
"""
    # ONNX Runtime also keeps quiet where it takes the machine for a build server.
    needed = ("PATH", "PYTHONPATH", "LD_LIBRARY_PATH")
    home = {"HOME": str(tmp_path)} | {name: os.environ.get(name, "") for name in needed}
    threads = subprocess.check_output([sys.executable, "-c", program], env=home)
    assert int(threads) == 1
    assert not list(tmp_path.iterdir())


def test_a_wrong_model_is_named_in_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("AV_TRACKING_MODELS", str(tmp_path))
    (tmp_path / "text.onnx").write_text("not a model")
    classifier = export(tmp_path / "classifier.onnx", np.zeros((1, 1000), np.float32))
    for load, words in [
        (lambda: YuNet(str(tmp_path / "text.onnx")), "cannot run .*text.onnx"),
        (lambda: Yolo(classifier), r"shape \(1, 1000\)"),
        (lambda: Yolo(str(tmp_path / "text.onnx")), "cannot run .*text.onnx"),
        (lambda: Yolo("SSD"), "no file 'SSD'.*or ssd"),
        (lambda: YuNet(classifier), "face_model.*export of YuNet"),
        (Ssd, "av-tracking models person"),
    ]:
        with pytest.raises(InputError, match=words) as caught:
            load()
        assert "\n" not in str(caught.value)
