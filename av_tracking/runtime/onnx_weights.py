"""Reads the weights out of an ONNX file. The fields' numbers are those of ``onnx.proto``."""

from collections import defaultdict
from io import BytesIO
from typing import Any

import numpy as np

from av_tracking.model.geometry import Array

_GRAPH = 7  # of a model
_INITIALIZER = 5  # of a graph
_SHAPE, _DATA_TYPE, _NAME, _RAW_DATA = 1, 2, 8, 9  # of a tensor
_FLOAT = 1  # a data type
_INTEGER, _BYTES = 0, 2  # protobuf's wire types; models, graphs and tensors need no others


def read_onnx_weights(model: bytes) -> dict[str, Array]:
    """The graph's tensors of 32-bit floats by name, or a ``ValueError`` for a damaged file."""
    (graph,) = _fields(model)[_GRAPH]
    weights = {}
    for tensor in map(_fields, _fields(graph)[_INITIALIZER]):
        if tensor[_DATA_TYPE] == [_FLOAT]:
            (name,), (values,) = tensor[_NAME], tensor[_RAW_DATA]
            weights[name.decode()] = np.frombuffer(values, "<f4").reshape(tensor[_SHAPE])
    return weights


def _fields(message: bytes) -> dict[int, list[Any]]:
    """The integers or byte strings of each field of a protobuf message, by its number."""
    stream, fields = BytesIO(message), defaultdict[int, list[Any]](list)
    while stream.tell() < len(message):
        number, wire_type = divmod(_varint(stream), 8)
        value = _varint(stream)
        if wire_type == _INTEGER:
            fields[number].append(value)
        elif wire_type == _BYTES and value <= len(message) - stream.tell():
            fields[number].append(stream.read(value))
        else:
            raise ValueError("it is cut off, or is no ONNX file")
    return fields


def _varint(stream: BytesIO) -> int:
    """Seven bits to a byte, the lowest first. The top bit says that more follow."""
    value = shift = 0
    while (byte := int.from_bytes(stream.read(1), "little")) & 0x80:
        value, shift = value | (byte & 0x7F) << shift, shift + 7
    return value | byte << shift
