"""Preconditioners for M = A(L ⊗ R)Aᵀ that are built from the dense blocks of L and R, and need no entry of M."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, eigh, lapack

from sdpmesh.solver.linalg.arrays import Floats, Ints, Sparse
from sdpmesh.solver.schur.from_blocks.data import Data
from sdpmesh.solver.schur.scatter import Solve

# The scaling matrix counts as low-rank where one eigenvalue is this many times the next.
SPECTRAL_GAP = 2.0
# Eigenvalues below this fraction of the largest are rounding errors, and are raised to it.
EIGENVALUE_FLOOR = 1e-15
# The capacitance matrix's diagonal grows by this fraction, so that rounding does not make it indefinite.
CAPACITANCE_SHIFT = 1e-14


class KroneckerPreconditioners:
    def __init__(self, data: Data) -> None:
        self.data, self.space, space = data, data.space, data.space
        self._squares = data.matrix.power(2)
        counts = np.diff(data.block_starts)
        self._square = data.flat_indices[: data.block_starts[-1]]
        start, order = np.repeat(space.unit_starts[: len(counts)], counts), np.repeat(space.orders, counts)
        self._row, self._col = np.divmod(self._square - start, order)
        self._row_diagonal, self._col_diagonal = (start + index * (order + 1) for index in (self._row, self._col))

    def diagonal(self, left: Floats, right: Floats) -> Solve:
        diagonal = self.approximate_diagonal(left, right)
        return lambda residual: residual / diagonal

    def low_rank(self, W: Floats, columns: float) -> Solve:
        """Zhang and Lavaei's preconditioner (arXiv 1703.10973) on the largest block, with at most that many columns.

        The Nesterov–Todd matrix is W₀ + UUᵀ, where U holds the r eigenvalues that grow and W₀ is well conditioned. So
        M = A(W₀⊗W₀)Aᵀ + B(2Z⊗I)Bᵀ, with Z = W₀ + UUᵀ/2 and the A_i U as B's rows. The first term is taken as diagonal.
        """
        n = int(self.space.orders.max(initial=1))
        most, block = min(n - 1, int(columns // n)), slice(self.space.square.stop - n * n, self.space.square.stop)
        if most < 1:
            return self.diagonal(W, W)
        values, vectors = eigh(W[block].reshape(n, n), driver="evd", check_finite=False)
        values, vectors = np.maximum(values[::-1], EIGENVALUE_FLOOR * values[-1]), vectors[:, ::-1]
        gaps = values[:most] / values[1 : most + 1]
        if not gaps.max() >= SPECTRAL_GAP:
            return self.diagonal(W, W)
        rank = 1 + int(gaps.argmax())
        small, flat = values.copy(), W.copy()
        small[:rank] = np.median(values[rank:])
        flat[block] = blas.dgemm(1.0, vectors * small, vectors, trans_b=True).ravel()
        diagonal = self.approximate_diagonal(flat, flat)
        B = self._products(vectors[:, :rank] * np.sqrt(values - small)[:rank])
        capacitance = (B.T @ (sp.diags_array(1 / diagonal) @ B)).toarray(order="F")
        inverse = blas.dgemm(1.0, vectors / (values + small), vectors, trans_b=True)  # (2Z)⁻¹
        capacitance.T.reshape(rank, n, rank, n)[np.arange(rank), :, np.arange(rank)] += inverse
        capacitance[np.diag_indices(rank * n)] *= 1 + CAPACITANCE_SHIFT
        lower, info = lapack.dpotrf(capacitance, lower=True, clean=False, overwrite_a=True)
        if info:
            return self.diagonal(W, W)

        def solve(residual: Floats) -> Floats:
            half = blas.dtrsv(lower, B.T @ (residual / diagonal), lower=True)
            return (residual - B @ blas.dtrsv(lower, half, lower=True, trans=1)) / diagonal

        return solve

    def approximate_diagonal(self, left: Floats, right: Floats) -> Floats:
        """M's diagonal without the products of different entries of an A_i."""
        space, own, row, col = self.space, self._square, self._row_diagonal, self._col_diagonal
        square = left[row] * right[col] + left[col] * right[row] + 2 * left[own] * right[own]
        vector = left[space.square.stop :] * right[space.square.stop :]
        if cones := space.second_order:
            inner = cones.spread(cones.dot(cones.signs * left[space.conic], right[space.conic]))
            vector[: len(inner)] -= cones.signs * inner / 2
        rest = self.data.flat_indices[len(own) :] - space.square.stop
        diagonal = self._squares @ np.append(np.where(row == col, square / 4, square), vector[rest])
        return np.where(diagonal > 0, diagonal, 1.0)

    @cached_property
    def _last_block(self) -> tuple[Sparse, Ints, Ints]:
        first = self.data.block_starts[-2]
        return self.data.matrix[:, first : len(self._square)], self._row[first:], self._col[first:]

    def _products(self, U: Floats) -> Sparse:
        """The rows (A_i U)ᵀ, flattened."""
        (matrix, row, col), (n, rank) = self._last_block, U.shape
        values = np.c_[U[col], U[row]] * np.where(row == col, 0.5, 1.0)[:, None]
        shifts = n * np.arange(rank)
        indices = np.c_[row[:, None] + shifts, col[:, None] + shifts]
        starts = 2 * rank * np.arange(len(row) + 1)
        return matrix @ sp.csr_array((values.ravel(), indices.ravel(), starts), (len(row), n * rank))
