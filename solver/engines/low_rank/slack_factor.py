"""The Cholesky factor of S: what it costs, and whether it exists."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.linalg.chordal.supernodes import EliminationTree
from sdpmesh.solver.linalg.errors import FactorTooLargeError
from sdpmesh.solver.linalg.sparse.sparse_cholesky import SparseCholesky, analyse
from sdpmesh.solver.schur.rates import CORE_RATE, SPARSE_RATE

# Supernodes store zeros and row numbers too, which makes these the bytes for each entry of L and for each column.
ENTRY_BYTES, COLUMN_BYTES = 10, 200
# The nominal seconds of a factorisation for each column, besides the arithmetic.
COLUMN_SECONDS = 1.5e-6


class SlackFactor:
    """For the pattern with these entries on and above the diagonal. `bytes` is infinite where no factor can be made."""

    def __init__(self, n: int, row: Ints, col: Ints, *, is_dense: bool = False) -> None:
        self._lower = sp.csc_array((np.arange(len(row), dtype=float), (col, row)), (n, n))
        self._entries = self._lower.data.astype(np.int64)
        self._cholesky: SparseCholesky | None = None
        self.bytes = self.seconds = 0.0
        self.widest = n  # the most entries in a column, which is one more than the width of the elimination
        if is_dense:  # The caller adds a dense term to S, and factorises the sum itself.
            self.bytes, self.seconds = 24.0 * n * n, n**3 / CORE_RATE
            return
        try:
            self._cholesky = analyse(self._lower) if n else None
        except FactorTooLargeError:
            self.bytes = math.inf
        if self._cholesky:
            counts = 1.0 + EliminationTree(row, col, self._cholesky.permutation).columns[1]
            self.widest = int(counts.max())
            # The widest supernode is stored as a square, and takes its updates through a buffer of up to that size.
            self.bytes = ENTRY_BYTES * counts.sum() + COLUMN_BYTES * n + 6.0 * self.widest**2
            self.seconds = float(counts @ counts) / SPARSE_RATE + COLUMN_SECONDS * n

    def is_definite(self, values: Floats) -> bool:
        if not len(values):
            return True
        self._cholesky = self._cholesky or analyse(self._lower)
        return self._cholesky.factorise(values[self._entries])

    def release(self) -> None:
        """Frees the factor, so that verification has room for its own."""
        self._cholesky = None
