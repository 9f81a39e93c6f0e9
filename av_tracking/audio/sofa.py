"""Measured impulse responses by direction, from a SOFA file (AES69)."""

from pathlib import Path
from typing import Any

import numpy as np

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array, unit_vectors

_MAX_VALUES = 1 << 27  # of all impulse responses together: a gigabyte


def read_sofa(path: Path, frequencies: Array) -> tuple[Array, Array]:
    """Unit directions (d, 3) in the listener's axes, and their responses (d, receivers, bins)."""
    try:
        import h5py
    except ImportError:
        raise InputError(f"reading {path} needs h5py; run: pip install h5py") from None
    try:
        with h5py.File(path, "r") as file:
            if file["Data.IR"].size > _MAX_VALUES:
                raise ValueError("it is too large")
            impulses = np.array(file["Data.IR"], float)
            rate = float(np.ravel(file["Data.SamplingRate"])[0])
            delays = np.array(file.get("Data.Delay", 0), float) + np.zeros(impulses.shape[:2])
            directions = _in_listener_axes(file) + np.zeros((len(impulses), 3))
        if impulses.ndim != 3 or not (np.isfinite(impulses).all() and rate > 0):
            raise ValueError("its Data.IR is not finite numbers by direction, receiver and time")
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


def _in_listener_axes(file: Any) -> Array:
    """A file may move the source or turn the listener, as on a turntable."""
    offsets = _points(file, "SourcePosition") - _points(file, "ListenerPosition", (0, 0, 0))
    ahead = _unit(_points(file, "ListenerView", (1, 0, 0)))
    left = _unit(np.cross(_points(file, "ListenerUp", (0, 0, 1), typed_as="ListenerView"), ahead))
    axes = ahead, left, np.cross(ahead, left)
    return _unit(np.stack([(offsets * axis).sum(axis=-1) for axis in axes], axis=-1))


def _points(file: Any, name: str, default: tuple[int, ...] = (), typed_as: str = "") -> Array:
    """A variable of points (n, 3), as x, y and z."""
    if default and name not in file:
        return np.array([default], float)
    points = np.array(file[name], float).reshape(-1, 3)
    if "spherical" not in str(file.get(typed_as or name, file[name]).attrs.get("Type", "")).lower():
        return points
    return points[:, 2:] * unit_vectors(*np.radians(points[:, :2]).T)


def _unit(vectors: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
