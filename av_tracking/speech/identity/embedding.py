"""Speaker embeddings by CAM++ (Wang et al. 2023). Only this module imports torch."""

import pickle
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.speech.identity.filterbank import STEP, log_mel_energies

_DENSE_BLOCKS = ((12, 1), (24, 2), (16, 2))  # layers and dilation
_SEGMENT = 100  # frames that share a local context
_NORM_EPSILON = 1e-5


class CamPlusPlus:
    """The network as plain functions of its published weights, for inference only.

    The embedding is the last batch norm's output. A rectifier after it would double the errors.
    """

    def __init__(self, path: Path) -> None:
        torch.set_num_threads(1)
        torch.backends.mkldnn.enabled = False  # it keeps kernels for every length of input
        try:
            self._weights = torch.load(path, map_location="cpu", weights_only=True)
            self.embed(np.zeros(10 * STEP))
        except (OSError, EOFError, pickle.UnpicklingError, RuntimeError, LookupError, TypeError):
            raise InputError(
                f"voice_identifier.model: {str(path)!r} holds no CAM++ weights; "
                "leave the setting empty and run: av-tracking models voice"
            ) from None

    def embed(self, speech: Array) -> Array:
        """Samples at 16 kHz, of any level, to a unit vector that says whose voice they are."""
        features = log_mel_energies(speech)
        centred = np.ascontiguousarray((features - features.mean(axis=0)).T, np.float32)
        with torch.inference_mode():
            x = self._trunk(self._head(torch.from_numpy(centred)[None, None]))
            x = torch.cat([x.mean(-1, keepdim=True), x.std(-1, keepdim=True)], dim=1)
            x = self._norm(
                self._line(x, "xvector.dense.linear"), "xvector.dense.nonlinear.batchnorm"
            )
            return functional.normalize(x.flatten(), dim=0).numpy()

    def _head(self, x: torch.Tensor) -> torch.Tensor:
        """A small residual network over frequency and time that leaves an eighth of the bands."""
        x = self._plane(x, "head.conv1", "head.bn1").relu_()
        for layer in ("head.layer1", "head.layer2"):
            shortcut = self._plane(x, f"{layer}.0.shortcut.0", f"{layer}.0.shortcut.1", stride=2)
            x = self._residual(x, f"{layer}.0", stride=2).add_(shortcut).relu_()
            x = self._residual(x, f"{layer}.1").add_(x).relu_()
        return self._plane(x, "head.conv2", "head.bn2", stride=2).relu_().flatten(1, 2)

    def _trunk(self, x: torch.Tensor) -> torch.Tensor:
        """Densely connected time-delay layers at half the frame rate."""
        x = self._activate(self._line(x, "xvector.tdnn.linear", stride=2), "xvector.tdnn.nonlinear")
        segments = torch.arange(x.shape[-1]) // _SEGMENT
        same_segment = (segments[:, None] == segments).float()
        pooling = same_segment / same_segment.sum(0) + 1 / len(segments)
        for block, (layers, dilation) in enumerate(_DENSE_BLOCKS, 1):
            for layer in range(1, layers + 1):
                name = f"xvector.block{block}.tdnnd{layer}"
                x = torch.cat([x, self._masked_layer(x, name, dilation, pooling)], dim=1)
            name = f"xvector.transit{block}"
            x = self._line(self._activate(x, f"{name}.nonlinear"), f"{name}.linear")
        return self._activate(x, "xvector.out_nonlinear")

    def _masked_layer(
        self, x: torch.Tensor, name: str, dilation: int, pooling: torch.Tensor
    ) -> torch.Tensor:
        """New channels, gated by their context: the mean of the segment plus that of the whole."""
        x = self._line(self._activate(x, f"{name}.nonlinear1"), f"{name}.linear1")
        x = self._activate(x, f"{name}.nonlinear2")
        context = self._line(x @ pooling, f"{name}.cam_layer.linear1").relu_()
        gate = self._line(context, f"{name}.cam_layer.linear2").sigmoid_()
        return gate * self._line(x, f"{name}.cam_layer.linear_local", dilation=dilation)

    def _residual(self, x: torch.Tensor, name: str, stride: int = 1) -> torch.Tensor:
        x = self._plane(x, f"{name}.conv1", f"{name}.bn1", stride).relu_()
        return self._plane(x, f"{name}.conv2", f"{name}.bn2")

    def _plane(self, x: torch.Tensor, name: str, norm: str, stride: int = 1) -> torch.Tensor:
        kernel = self._weights[f"{name}.weight"]
        x = functional.conv2d(x, kernel, stride=(stride, 1), padding=kernel.shape[-1] // 2)
        return self._norm(x, norm)

    def _line(self, x: torch.Tensor, name: str, stride: int = 1, dilation: int = 1) -> torch.Tensor:
        kernel, bias = self._weights[f"{name}.weight"], self._weights.get(f"{name}.bias")
        padding = kernel.shape[-1] // 2 * dilation
        return functional.conv1d(x, kernel, bias, stride, padding, dilation)

    def _activate(self, x: torch.Tensor, name: str) -> torch.Tensor:
        return self._norm(x, f"{name}.batchnorm").relu_()

    def _norm(self, x: torch.Tensor, name: str) -> torch.Tensor:
        mean, variance = (self._weights[f"{name}.running_{each}"] for each in ("mean", "var"))
        scale, shift = (self._weights.get(f"{name}.{each}") for each in ("weight", "bias"))
        return functional.batch_norm(x, mean, variance, scale, shift, eps=_NORM_EPSILON)
