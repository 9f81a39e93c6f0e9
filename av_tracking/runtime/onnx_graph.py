"""Writes a network as an ONNX file.

The ``onnx`` package does the same, but it would be one more requirement, with a protobuf of its
own, for the few fields that are used here. Their numbers are those of its ``onnx.proto``.
"""

from collections.abc import Sequence

import numpy as np

from av_tracking.model.geometry import Array

_IR_VERSION, _OPSET = 8, 17  # ONNX Runtime has read both since 1.13
_FLOAT = 1  # a tensor's data type
_INT, _INTS = 2, 7  # an attribute's type


class OnnxGraph:
    """Operators on tensors of 32-bit floats, which are known by the names that methods return."""

    def __init__(self) -> None:
        self._fields: list[bytes] = []

    def input(self, name: str, shape: Sequence[int | str]) -> str:
        """A size that differs from run to run is given as a name."""
        self._fields.append(_field(11, _value_info(name, shape)))
        return name

    def add(self, operator: str, *inputs: str | Array, **attributes: int | Sequence[int]) -> str:
        """Apply one of ONNX's operators to earlier tensors, or to arrays of weights."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        output = f"{operator}_{len(self._fields)}"
        node = [*(_field(1, name) for name in names), _field(2, output), _field(4, operator)]
        node += [_field(5, _attribute(*each)) for each in attributes.items()]
        self._fields.append(_field(1, b"".join(node)))
        return output

    def model(self, output: str, shape: Sequence[int | str]) -> bytes:
        """The content of a file that computes ``output`` from the inputs."""
        graph = [*self._fields, _field(2, "graph"), _field(12, _value_info(output, shape))]
        versions = _field(1, _IR_VERSION) + _field(8, _field(2, _OPSET))
        return b"".join([versions, _prefix(7, sum(map(len, graph))), *graph])

    def _constant(self, values: Array) -> str:
        name = f"constant_{len(self._fields)}"
        tensor = [*(_field(1, size) for size in values.shape), _field(2, _FLOAT), _field(8, name)]
        tensor.append(_field(9, np.asarray(values, "<f4").tobytes()))
        self._fields.append(_field(5, b"".join(tensor)))
        return name


def _value_info(name: str, shape: Sequence[int | str]) -> bytes:
    sizes = b"".join(_field(1, _field(2 if isinstance(size, str) else 1, size)) for size in shape)
    return _field(1, name) + _field(2, _field(1, _field(1, _FLOAT) + _field(2, sizes)))


def _attribute(name: str, value: int | Sequence[int]) -> bytes:
    if isinstance(value, int):
        return _field(1, name) + _field(20, _INT) + _field(3, value)
    return _field(1, name) + _field(20, _INTS) + b"".join(_field(8, each) for each in value)


def _field(number: int, value: int | str | bytes) -> bytes:
    """One field of a message in protobuf's wire format."""
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value % 2**64)
    content = value.encode() if isinstance(value, str) else value
    return _prefix(number, len(content)) + content


def _prefix(number: int, length: int) -> bytes:
    """What precedes a field of ``length`` bytes."""
    return _varint(number << 3 | 2) + _varint(length)


def _varint(value: int) -> bytes:
    """Seven bits to a byte, the lowest first. The top bit says that more follow."""
    low, rest = value & 0x7F, value >> 7
    return bytes([low | 0x80]) + _varint(rest) if rest else bytes([low])
