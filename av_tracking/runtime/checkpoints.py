"""Reads the tensors that ``torch.save`` wrote, without torch.

Importing torch takes seconds and hundreds of megabytes. Its files are pickles, which may name any
code to run, so only what a state dictionary needs is let through, as with its ``weights_only``.
"""

import pickle
import zipfile
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from av_tracking.model.geometry import Array

_STORAGE_TYPES = {
    "DoubleStorage": "<f8",
    "FloatStorage": "<f4",
    "HalfStorage": "<f2",
    "LongStorage": "<i8",
    "IntStorage": "<i4",
    "ShortStorage": "<i2",
    "CharStorage": "i1",
    "ByteStorage": "u1",
    "BoolStorage": "?",
}
_LEGACY_MAGIC = 0x1950A86A20F9469CFC6C


def read_checkpoint(path: Path) -> dict[str, Array]:
    """The tensors of a state dictionary by name, or a ``ValueError`` that says why not."""
    try:
        if path.suffix == ".safetensors":
            from safetensors.numpy import load_file

            return load_file(path)
        with path.open("rb") as file:
            is_archive = file.read(2) == b"PK"
            file.seek(0)
            return _read_archive(file) if is_archive else _read_legacy(file)
    except Exception as error:  # a damaged pickle can raise anything
        raise ValueError(str(error) or type(error).__name__) from error


def _read_archive(file: IO[bytes]) -> dict[str, Array]:
    """The format since torch 1.6: a zip of one folder, with the pickle and a file per storage."""
    with zipfile.ZipFile(file) as archive:
        folder = archive.namelist()[0].partition("/")[0]
        with archive.open(f"{folder}/data.pkl") as pickled:
            state = _Unpickler(pickled).load()
        return _tensors(state, lambda key: archive.read(f"{folder}/data/{key}"))


def _read_legacy(file: IO[bytes]) -> dict[str, Array]:
    """The format before: five pickles in a row, and then each storage after its length."""
    if _Unpickler(file).load() != _LEGACY_MAGIC:
        raise ValueError("torch did not write it")
    _version, _system = _Unpickler(file).load(), _Unpickler(file).load()
    unpickler = _Unpickler(file)
    state = unpickler.load()
    storages = {}
    for key in _Unpickler(file).load():
        length = int.from_bytes(file.read(8), "little")
        storages[key] = file.read(length * unpickler.dtypes[key].itemsize)
    return _tensors(state, storages.__getitem__)


@dataclass(frozen=True)
class _View:
    """Where a tensor lies in the storage ``key``, in elements."""

    key: str
    dtype: np.dtype[Any]
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]

    def of(self, storage: bytes) -> Array:
        if not storage and all(self.shape):  # NumPy checks the bounds of all but empty buffers
            raise ValueError("a tensor's values are missing")
        size = self.dtype.itemsize
        strides = [size * stride for stride in self.strides]
        return np.ndarray(self.shape, self.dtype, storage, size * self.offset, strides)


def _tensors(state: dict[str, Any], storage: Callable[[str], bytes]) -> dict[str, Array]:
    views = {name: each for name, each in state.items() if isinstance(each, _View)}
    return {name: view.of(storage(view.key)) for name, view in views.items()}


class _Unpickler(pickle.Unpickler):
    """Loads each tensor as a ``_View``, and notes the ``dtypes`` of their storages."""

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self.dtypes: dict[str, np.dtype[Any]] = {}

    def find_class(self, module: str, name: str) -> Any:
        match module, name:
            case "collections", "OrderedDict":
                return OrderedDict
            case "torch", _ if name in _STORAGE_TYPES:
                return _STORAGE_TYPES[name]
            case "torch._utils", "_rebuild_tensor" | "_rebuild_tensor_v2":
                return lambda key, *layout: _View(key, self.dtypes[key], *layout[:3])
            case "torch._utils", "_rebuild_parameter" | "_rebuild_parameter_with_state":
                return lambda view, *_: view
        raise ValueError(f"it holds a {module}.{name}, where only tensors are read")

    def persistent_load(self, storage: tuple[str, ...]) -> str:
        _, dtype, key, *_ = storage
        self.dtypes[key] = np.dtype(dtype)
        return key
