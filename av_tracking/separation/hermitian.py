"""Hermitian matrices, one for each frequency bin, of which only the upper triangle is kept.

They are (..., entries, bins), row after row, and vectors are (..., m, bins). With the bins last,
each step is one vector operation over all of them. For an array's few channels that is several
times faster than a LAPACK call for each bin.
"""

from itertools import pairwise

import numpy as np

from av_tracking.model.geometry import Array


class Hermitian:
    """Arithmetic on such matrices of ``size`` rows. ``diagonal`` indexes their entries (j, j)."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._row_of, self._column_of = np.triu_indices(size)
        self.entries = len(self._row_of)
        self.diagonal = np.flatnonzero(self._row_of == self._column_of)
        self._rows = [slice(*ends) for ends in pairwise([*self.diagonal, self.entries])]

    def of(self, matrices: Array) -> Array:
        """From whole matrices (..., m, m, bins)."""
        return matrices[..., self._row_of, self._column_of, :]

    def outer(self, vectors: Array) -> Array:
        """v v^H. In memory the entries come first, over which einsum sums fastest."""
        vectors = np.ascontiguousarray(vectors.swapaxes(0, -2))
        conjugates = vectors.conj()
        products = np.empty((self.entries, *vectors.shape[1:]), np.complex64)
        for j, row in enumerate(self._rows):
            np.multiply(vectors[j], conjugates[j:], out=products[row])
        return products.swapaxes(0, -2)

    def times(self, matrices: Array, vectors: Array) -> Array:
        """A v."""
        matrices, vectors = matrices.swapaxes(0, -2), np.ascontiguousarray(vectors.swapaxes(0, -2))
        products = np.zeros_like(vectors)
        for j, row in enumerate(self._rows):
            products[j] += (matrices[row] * vectors[j:]).sum(axis=0)
            products[j + 1 :] += matrices[row][1:].conj() * vectors[j]
        return products.swapaxes(0, -2)

    def solve(self, matrices: Array, vectors: Array) -> Array:
        """A^-1 v for positive definite A, by elimination without pivoting."""
        size, matrices, vectors = self._size, matrices.swapaxes(0, -2), vectors.swapaxes(0, -2)
        # Each row of [A v] loses its multiples of the rows above, which are already reduced.
        reduced = np.empty((size, size + 1, *vectors.shape[1:]), np.complex64)
        reciprocals = np.empty(vectors.shape, np.complex64)  # of the pivots
        solution = reduced[:, size]
        solution[:] = vectors
        for j, row in enumerate(self._rows):
            reduced[j, j:size] = matrices[row]
            multiples = reduced[:j, j].conj() * reciprocals[:j]
            reduced[j, j:] -= (multiples[:, None] * reduced[:j, j:]).sum(axis=0)
            reciprocals[j] = 1 / reduced[j, j].real
        for j in reversed(range(size)):
            solution[j] *= reciprocals[j]
            solution[:j] -= reduced[:j, j] * solution[j]
        return solution.swapaxes(0, -2)
