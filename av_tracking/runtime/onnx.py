"""ONNX Runtime as a robot needs it: on one thread, and reporting to nobody."""

import os
from typing import Any

from av_tracking.model.errors import InputError


def onnx_session(model: bytes) -> Any:
    """An ``InferenceSession`` for the content of an ONNX file."""
    # Recent builds upload usage events from a thread of their own, unless this is set on import.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        import onnxruntime
    except ImportError:
        raise InputError("onnxruntime is not installed; run: pip install onnxruntime") from None

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # what goes wrong is raised too
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
