"""Small matrices, one for each frequency bin.

With the bins last, each step below is one vector operation over all of them. For an array's few
channels that is several times faster than a LAPACK call for each bin.
"""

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


def trace(matrices: Array) -> Array:
    """The traces (..., bins) of Hermitian matrices (..., m, m, bins)."""
    return np.einsum("...iif->...f", matrices.real)


def solve(matrices: Array, sides: Array) -> Array:
    """A^-1 B for positive definite A (..., m, m, bins) and B (..., m, n, bins), by elimination."""
    size = matrices.shape[-2]
    rows = np.concatenate([matrices, sides], axis=-2, dtype=np.complex64)
    for j in range(size):
        pivot_row = rows[..., j, None, j + 1 :, :]
        pivot_row *= 1 / rows[..., j, None, j, None, :].real
        rows[..., j + 1 :, j + 1 :, :] -= rows[..., j + 1 :, j, None, :] * pivot_row
    solution = rows[..., size:, :]
    for j in range(size - 1, 0, -1):
        solution[..., :j, :, :] -= rows[..., :j, j, None, :] * solution[..., j, None, :, :]
    return solution
