import numpy as np
import pytest

from av_tracking.runtime.onnx import onnx_session
from av_tracking.runtime.onnx_graph import OnnxGraph

WEIGHTS = np.arange(600.0).reshape(200, 3).T  # with a size of two bytes, and not contiguous


def model():
    graph = OnnxGraph()
    product = graph.add("MatMul", graph.input("x", ("rows", 3)), WEIGHTS)
    twice = graph.add("Concat", product, product, axis=-1)
    return graph.model(graph.add("Transpose", twice, perm=(1, 0)), (400, "rows"))


def test_onnx_runtime_computes_what_numpy_does():
    x = np.arange(6, dtype=np.float32).reshape(2, 3)
    (result,) = onnx_session(model()).run(None, {"x": x})
    np.testing.assert_array_equal(result, np.tile(x @ WEIGHTS, 2).T)


def test_the_file_passes_the_checker_of_onnx():
    pytest.importorskip("onnx").checker.check_model(model(), full_check=True)
