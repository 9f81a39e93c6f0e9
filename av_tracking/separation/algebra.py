"""Small vectors and matrices, one for each frequency bin, which is their last axis."""

import numpy as np

from av_tracking.model.geometry import Array

TINY = 1e-12  # a bin's power far below that of 16-bit rounding; keeps silence from dividing by 0


def power(values: Array) -> Array:
    return np.abs(values) ** 2


def identity(size: int) -> Array:
    return np.eye(size, dtype=np.float32)[..., None]


def outer(vectors: Array) -> Array:
    """v v^H (..., m, m, bins) of vectors (..., m, bins)."""
    return vectors[..., :, None, :] * vectors[..., None, :, :].conj()


def inner(left: Array, right: Array) -> Array:
    """left^H right (..., bins) of vectors (..., m, bins)."""
    return (left.conj() * right).sum(axis=-2)
