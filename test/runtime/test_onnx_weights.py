import numpy as np
import pytest

from av_tracking.runtime.onnx_weights import read_onnx_weights

onnx = pytest.importorskip("onnx")

KERNEL = np.arange(600, dtype=np.float32).reshape(200, 3)  # with a size of two bytes


def model():
    tensors = {"kernel": KERNEL, "scale": np.array(2.5, np.float32), "axes": np.array([1, 2])}
    initializers = [onnx.numpy_helper.from_array(each, name) for name, each in tensors.items()]
    graph = onnx.helper.make_graph([], "graph", [], [], initializers)
    return onnx.helper.make_model(graph).SerializeToString()


def test_the_floats_that_onnx_wrote_are_read():
    weights = read_onnx_weights(model())
    assert {name: each.tolist() for name, each in weights.items()} == {
        "kernel": KERNEL.tolist(),
        "scale": 2.5,
    }


@pytest.mark.parametrize(
    "content", [model()[:1000], b"<html>Not found</html>"], ids=["cut", "text"]
)
def test_a_damaged_file_is_refused(content):
    with pytest.raises(ValueError, match="cut off, or is no ONNX file"):
        read_onnx_weights(content)
