"""The shape of an ONNX model's input, which OpenCV needs to be given but will not tell.

The file is a protocol buffer. Following six field numbers spares a dependency on onnx.
"""

from collections.abc import Iterator
from pathlib import Path

_TO_SHAPE = (7, 11, 2, 1, 2)  # graph, input, type, tensor_type, shape
_DIMENSION = _DIMENSION_VALUE = 1
_VARINT, _BYTES = 0, 2
_FIXED_WIDTHS = {1: 8, 5: 4}  # bytes, by wire type


def input_shape(path: Path) -> list[int]:
    """Of the first input of a valid model, with 0 for each dimension that is left open."""
    message = memoryview(path.read_bytes())
    for number in _TO_SHAPE:
        message = next(_contents(message, number), message[:0])
    values = (
        next(_contents(each, _DIMENSION_VALUE), None) for each in _contents(message, _DIMENSION)
    )
    return [0 if value is None else _varint(value)[0] for value in values]


def _contents(message: memoryview, number: int) -> Iterator[memoryview]:
    """The bytes of each field with this number."""
    while message:
        tag, message = _varint(message)
        if tag & 7 == _BYTES:
            length, message = _varint(message)
        elif tag & 7 == _VARINT:
            length = len(message) - len(_varint(message)[1])
        else:
            length = _FIXED_WIDTHS[tag & 7]
        if tag >> 3 == number:
            yield message[:length]
        message = message[length:]


def _varint(data: memoryview) -> tuple[int, memoryview]:
    """The number that the data starts with, and what follows it."""
    length = next(place for place, byte in enumerate(data, 1) if byte < 128)
    return sum((byte & 127) << 7 * place for place, byte in enumerate(data[:length])), data[length:]
