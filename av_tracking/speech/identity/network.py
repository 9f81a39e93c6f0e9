"""The layers of CAM++ (Wang et al. 2023), as an ONNX graph over its published weights."""

from collections.abc import Mapping

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.runtime.onnx_graph import OnnxGraph
from av_tracking.speech.identity.filterbank import BANDS

DIMENSIONS = 192  # of an embedding

_DENSE_BLOCKS = ((12, 1), (24, 2), (16, 2))  # layers and dilation
_CONTEXT = 100  # steps that share a local context; a step is two frames
_NORM_EPSILON = 1e-5


def onnx_model(weights: Mapping[str, Array]) -> bytes:
    """A model from ``network_inputs`` to an embedding, or a ``KeyError`` for a missing weight."""
    return _Layers(weights).model()


def network_inputs(features: Array) -> dict[str, Array]:
    """``features`` (frames, BANDS), and what pools over time for that many frames."""
    steps = (len(features) + 1) // 2
    contexts = np.arange(steps) // _CONTEXT
    members = contexts[:, None] == np.unique(contexts)
    inputs = {
        "features": features.T[None, None],
        "pooling": members / members.sum(axis=0) + 1 / steps,
        "spreading": members.T,
        "bessel": np.array([steps / (steps - 1)]),
    }
    return {name: np.ascontiguousarray(each, np.float32) for name, each in inputs.items()}


class _Layers:
    """Each method adds layers to the graph, and returns the name of their output.

    Tensors are (1, channels, bands, time), with one band in the trunk. Nearly every layer is then a
    2-D convolution, which ONNX Runtime runs fastest and fuses with the rectifier after it.
    """

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self._weights = weights
        self._graph = OnnxGraph()
        self._add = self._graph.add
        self._features = self._graph.input("features", (1, 1, BANDS, "frames"))
        self._pooling = self._graph.input("pooling", ("steps", "contexts"))
        self._spreading = self._graph.input("spreading", ("contexts", "steps"))
        self._bessel = self._graph.input("bessel", (1,))

    def model(self) -> bytes:
        """The embedding is the last batch norm's output. A rectifier would double the errors."""
        x = self._statistics(self._trunk(self._head(self._features)))
        x = self._line(x, "xvector.dense.linear", "xvector.dense.nonlinear.batchnorm")
        return self._graph.model(x, (1, DIMENSIONS, 1, 1))

    def _head(self, x: str) -> str:
        """A small residual network over frequency and time that leaves an eighth of the bands."""
        x = self._add("Relu", self._plane(x, "head.conv1", "head.bn1"))
        for layer in ("head.layer1", "head.layer2"):
            shortcut = self._plane(x, f"{layer}.0.shortcut.0", f"{layer}.0.shortcut.1", stride=2)
            x = self._residual(x, shortcut, f"{layer}.0", stride=2)
            x = self._residual(x, x, f"{layer}.1")
        return self._add("Relu", self._plane(x, "head.conv2", "head.bn2", stride=2))

    def _residual(self, x: str, shortcut: str, name: str, stride: int = 1) -> str:
        x = self._add("Relu", self._plane(x, f"{name}.conv1", f"{name}.bn1", stride))
        x = self._plane(x, f"{name}.conv2", f"{name}.bn2")
        return self._add("Relu", self._add("Add", x, shortcut))

    def _plane(self, x: str, name: str, norm: str, stride: int = 1) -> str:
        kernel, bias = self._folded(name, norm)
        pads = [kernel.shape[-1] // 2] * 4
        return self._add("Conv", x, kernel, bias, strides=(stride, 1), pads=pads)

    def _trunk(self, x: str) -> str:
        """Densely connected time-delay layers at half the frame rate."""
        kernel, bias = self._folded("xvector.tdnn.linear", "xvector.tdnn.nonlinear.batchnorm")
        # The first layer takes every band of every channel, so its kernel spans the bands.
        kernel = kernel.reshape(len(kernel), -1, BANDS // 8, kernel.shape[-1])
        x = self._add("Conv", x, kernel, bias, strides=(1, 2), pads=[0, kernel.shape[-1] // 2] * 2)
        x = self._add("Relu", x)
        for block, (layers, dilation) in enumerate(_DENSE_BLOCKS, 1):
            for layer in range(1, layers + 1):
                new = self._masked_layer(x, f"xvector.block{block}.tdnnd{layer}", dilation)
                x = self._add("Concat", x, new, axis=1)
            name = f"xvector.transit{block}"
            x = self._line(self._activate(x, f"{name}.nonlinear"), f"{name}.linear")
        return self._activate(x, "xvector.out_nonlinear")

    def _masked_layer(self, x: str, name: str, dilation: int) -> str:
        """New channels, gated by their context: the local mean plus the mean of the whole."""
        x = self._activate(x, f"{name}.nonlinear1")
        x = self._add("Relu", self._line(x, f"{name}.linear1", f"{name}.nonlinear2.batchnorm"))
        context = self._add("MatMul", x, self._pooling)
        context = self._add("Relu", self._line(context, f"{name}.cam_layer.linear1"))
        gate = self._add("Sigmoid", self._line(context, f"{name}.cam_layer.linear2"))
        local = self._line(x, f"{name}.cam_layer.linear_local", dilation=dilation)
        return self._add("Mul", local, self._add("MatMul", gate, self._spreading))

    def _statistics(self, x: str) -> str:
        """Each channel's mean over time, and its standard deviation with Bessel's correction."""
        mean = self._add("ReduceMean", x, axes=[3])
        deviations = self._add("Sub", x, mean)
        variance = self._add("ReduceMean", self._add("Mul", deviations, deviations), axes=[3])
        spread = self._add("Sqrt", self._add("Mul", variance, self._bessel))
        return self._add("Concat", mean, spread, axis=1)

    def _line(self, x: str, name: str, norm: str = "", dilation: int = 1) -> str:
        kernel, bias = self._folded(name, norm)
        pads = [0, kernel.shape[-1] // 2 * dilation] * 2
        return self._add("Conv", x, kernel[:, :, None], bias, dilations=(1, dilation), pads=pads)

    def _activate(self, x: str, name: str) -> str:
        """A batch norm, as a convolution of each channel alone, and a rectifier."""
        scale, shift = self._affine(f"{name}.batchnorm")
        x = self._add("Conv", x, scale.reshape(-1, 1, 1, 1), shift, group=len(scale))
        return self._add("Relu", x)

    def _folded(self, name: str, norm: str = "") -> tuple[Array, Array]:
        """A convolution's kernel and bias, with the batch ``norm`` that follows it folded in."""
        kernel = self._weights[f"{name}.weight"]
        bias = self._weights.get(f"{name}.bias", np.zeros(len(kernel)))
        if not norm:
            return kernel, bias
        scale, shift = self._affine(norm)
        return (kernel.T * scale).T, bias * scale + shift

    def _affine(self, norm: str) -> tuple[Array, Array]:
        """The scale and shift that a batch norm comes to after training."""
        mean, variance = (self._weights[f"{norm}.running_{each}"] for each in ("mean", "var"))
        scale = self._weights.get(f"{norm}.weight", 1) / np.sqrt(variance + _NORM_EPSILON)
        return scale, self._weights.get(f"{norm}.bias", 0) - mean * scale
