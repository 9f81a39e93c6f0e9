"""Frees a convolutional network from the image size that it was exported with.

An ONNX file is a protocol buffer. Following a few field numbers spares a dependency on onnx.
"""

from collections.abc import Iterator
from typing import Any

# Fields by number: None is left out, and a mapping says what to leave out of that field.
_SHAPE = {2: {1: {2: None}}}  # type, tensor_type, shape
_SHAPES = {7: {11: _SHAPE, 12: _SHAPE, 13: None}}  # graph: input, output, value_info
_VARINT, _BYTES = 0, 2
_FIXED_WIDTHS = {1: 8, 5: 4}  # bytes, by wire type


def without_shapes(model: bytes) -> bytes:
    """The same network, with no declared shapes. What is no protocol buffer raises."""
    return _without(memoryview(model), _SHAPES)


def _without(message: memoryview, unwanted: dict[int, Any]) -> bytes:
    kept = bytearray()
    for tag, content in _fields(message):
        inner = unwanted.get(tag >> 3, {})
        if inner is not None:
            rest = _without(content, inner) if inner else content
            kept += _encoded(tag) + (_encoded(len(rest)) if tag & 7 == _BYTES else b"") + rest
    return bytes(kept)


def _fields(message: memoryview) -> Iterator[tuple[int, memoryview]]:
    """Each field's tag, which is its number and its wire type, and its bytes."""
    while message:
        tag, message = _varint(message)
        if tag & 7 == _BYTES:
            length, message = _varint(message)
        elif tag & 7 == _VARINT:
            length = len(message) - len(_varint(message)[1])
        elif (length := _FIXED_WIDTHS.get(tag & 7, 0)) == 0:
            raise ValueError("it is no ONNX file")
        yield tag, message[:length]
        message = message[length:]


def _varint(data: memoryview) -> tuple[int, memoryview]:
    """The number that the data starts with, and what follows it."""
    length = next((place for place, byte in enumerate(data[:10], 1) if byte < 128), 0)
    if not length:
        raise ValueError("it is no ONNX file")
    return sum((byte & 127) << 7 * place for place, byte in enumerate(data[:length])), data[length:]


def _encoded(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _encoded(number >> 7)
