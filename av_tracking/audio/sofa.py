"""Measured impulse responses by direction, from a SOFA file (AES69)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array, unit_vectors
from av_tracking.model.limits import MIN_SAMPLE_RATE

_MAX_VALUES = 1 << 27  # of all impulse responses together: a gigabyte


def read_sofa(path: Path, frequencies: Array) -> tuple[Array, Array]:
    """Unit directions (d, 3) in the listener's axes, and their responses (d, receivers, bins)."""
    try:
        import h5py
    except ImportError:
        raise InputError(f"reading {path} needs h5py; run: pip install h5py") from None
    try:
        with h5py.File(path, "r") as file:
            impulses = _numbers(file, "Data.IR")
            if impulses.ndim != 3:
                raise _misshapen("Data.IR", impulses, "directions, receivers, samples")
            count, receivers, _ = impulses.shape
            rate = float(_numbers(file, "Data.SamplingRate").flat[0])
            delays = _rows(file, "Data.Delay", count, receivers, default=[0] * receivers)
            directions = _in_listener_axes(file, count)
        if not impulses.any():
            raise ValueError("its Data.IR is silent")
        if rate < MIN_SAMPLE_RATE:
            raise ValueError(f"its Data.SamplingRate is {rate:g} Hz, under {MIN_SAMPLE_RATE}")
        if not np.isfinite(directions).all() or not np.ptp(directions, axis=0).any():
            raise ValueError("it does not have several directions")
    except (OSError, KeyError, ValueError, IndexError, TypeError) as error:
        raise InputError(
            f"{path} is no SOFA file of impulse responses ({error}); give one of the convention "
            "SimpleFreeFieldHRIR or GeneralFIR"
        ) from None
    turns = -2j * np.pi * frequencies / rate
    responses = impulses @ np.exp(np.arange(impulses.shape[2])[:, None] * turns)
    return directions, responses * np.exp(delays[..., None] * turns)


def _in_listener_axes(file: Any, count: int) -> Array:
    """A file may move the source or turn the listener, as on a turntable."""

    def points(name: str, default: Sequence[int] = (), typed_as: str = "") -> Array:
        rows, typed = _rows(file, name, count, 3, default), file.get(typed_as or name)
        if name in file and typed and "spherical" in str(typed.attrs.get("Type", "")).lower():
            return rows[:, 2:] * unit_vectors(*np.radians(rows[:, :2]).T)
        return rows

    offsets = points("SourcePosition") - points("ListenerPosition", (0, 0, 0))
    ahead = _unit(points("ListenerView", (1, 0, 0)))
    left = _unit(np.cross(points("ListenerUp", (0, 0, 1), typed_as="ListenerView"), ahead))
    axes = ahead, left, np.cross(ahead, left)
    return _unit(np.stack([(offsets * axis).sum(axis=-1) for axis in axes], axis=-1))


def _rows(file: Any, name: str, count: int, width: int, default: Sequence[int] = ()) -> Array:
    """A variable (count, width); a file gives one row for each direction, or one for all."""
    rows = np.array(default, float) if default and name not in file else _numbers(file, name)
    if rows.shape not in ((width,), (1, width), (count, width)):
        raise _misshapen(name, rows, f"1 or {count}, {width}")
    return np.broadcast_to(rows, (count, width))


def _numbers(file: Any, name: str) -> Array:
    if name not in file:
        raise ValueError(f"it has no {name}")
    if getattr(file[name], "size", 0) > _MAX_VALUES:
        raise ValueError(f"its {name} is too large")
    values = np.array(file[name], float)
    if not np.isfinite(values).all():
        raise ValueError(f"its {name} is not finite")
    return values


def _misshapen(name: str, values: Array, expected: str) -> ValueError:
    return ValueError(f"its {name} has the shape {values.shape}, not ({expected})")


def _unit(vectors: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
