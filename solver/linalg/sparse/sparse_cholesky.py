"""Sparse Cholesky factors behind one small interface: CHOLMOD where it is installed, or else SciPy's SuperLU."""

from __future__ import annotations

import math
import os
from functools import cache
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats, Ints, Sparse
from sdpmesh.solver.linalg.errors import FactorTooLargeError

# Nested dissection gives the balanced tree that the threaded kernels need. It costs more than it saves below
# DISSECTION_ORDER, or where the triangle has more than n² / DISSECTION_DIVISOR entries.
DISSECTION_ORDER, DISSECTION_DIVISOR = 500, 20
# These multiples of the largest entry are tried as shifts. They run from rounding level to past any matrix's norm.
RELATIVE_SHIFTS = 10.0 ** np.arange(-16, 7)


class SparseCholesky(Protocol):
    """One analysed pattern and its latest factor, with L Lᵀ = matrix[permutation][:, permutation]."""

    permutation: Ints

    def factorise(self, values: Floats) -> bool:
        """Takes values in the order of the analysed lower triangle's `data`. False where not positive definite."""

    def solve(self, right: Floats) -> Floats: ...

    def log_determinant(self) -> float: ...

    def lower(self) -> Sparse:
        """L as a CSC array."""

    def root(self) -> Sparse:
        """R with R Rᵀ = matrix."""


@cache
def _cholmod() -> Any:
    try:
        from sksparse import cholmod
    except ImportError:
        return None
    threads.library_loaded()
    return cholmod


def backend() -> str:
    """`cholmod` or `scipy`. SDPMESH_FACTORIZATION=scipy picks SciPy even where CHOLMOD is installed."""
    return "scipy" if os.environ.get("SDPMESH_FACTORIZATION") == "scipy" or _cholmod() is None else "cholmod"


def analyse(lower: Sparse) -> SparseCholesky:
    """Orders and analyses a lower triangle in sorted CSC form that stores its whole diagonal, zeros included."""
    return _Cholmod(lower) if backend() == "cholmod" else _SuperLU(lower)


def factorise(matrix: Sparse, *, shift_if_needed: bool = False) -> SparseCholesky:
    """Analyses and factorises a symmetric matrix. `shift_if_needed` admits one that is only semidefinite."""
    factor, shift = _least_shift(matrix)
    if shift > 0 and not (shift_if_needed and shift < math.inf):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return factor


def sparse_violation(matrix: Sparse) -> float:
    """A bound on max(0, −smallest eigenvalue) that is at most ten times too large."""
    return _least_shift(matrix)[1] if matrix.data.any() else 0.0


def _least_shift(matrix: Sparse) -> tuple[SparseCholesky, float]:
    n, triangle = matrix.shape[0], sp.tril(matrix, format="coo")
    coordinates = np.append(triangle.row, np.arange(n)), np.append(triangle.col, np.arange(n))
    lower = sp.csc_array((np.append(triangle.data, np.zeros(n)), coordinates), (n, n))
    factor, scale = analyse(lower), np.abs(lower.data).max() or 1.0
    for shift in [0.0, *scale * RELATIVE_SHIFTS]:
        values = lower.data.copy()
        values[lower.indptr[:-1]] += shift
        if factor.factorise(values):
            return factor, shift
    return factor, math.inf


class _Factor:
    permutation: Ints

    def lower(self) -> Sparse:
        raise NotImplementedError

    def root(self) -> Sparse:
        return self.lower().tocsr()[np.argsort(self.permutation)]


class _Cholmod(_Factor):
    def __init__(self, lower: Sparse) -> None:
        cholmod = _cholmod()
        self._matrix = sp.csc_matrix(
            (np.ones(lower.nnz), lower.indices.astype(np.int32), lower.indptr.astype(np.int32)), lower.shape
        )
        self._not_definite = cholmod.CholmodNotPositiveDefiniteError
        # The mode is supernodal, since the simplicial LDLᵀ accepts indefinite matrices.
        n = lower.shape[0]
        ordering = "metis" if n >= DISSECTION_ORDER and lower.nnz < n * n / DISSECTION_DIVISOR else "amd"
        try:
            self._factor = cholmod.analyze(self._matrix, mode="supernodal", ordering_method=ordering)
        except cholmod.CholmodNotInstalledError:
            self._factor = cholmod.analyze(self._matrix, mode="supernodal", ordering_method="amd")
        except cholmod.CholmodTooLargeError:
            raise FactorTooLargeError(
                "a sparse Cholesky factor would have over 2³¹ entries, which is the limit"
            ) from None
        self.permutation = np.array(self._factor.P())

    def factorise(self, values: Floats) -> bool:
        if not np.isfinite(values).all():
            return False
        self._matrix.data[:] = values
        try:
            self._factor.cholesky_inplace(self._matrix)
        except self._not_definite:
            return False
        return True

    def solve(self, right: Floats) -> Floats:
        return self._factor.solve_A(right)

    def log_determinant(self) -> float:
        return float(self._factor.logdet())

    def lower(self) -> Sparse:
        # Asking the factor itself would turn it simplicial, and every later factorisation with it.
        return sp.csc_array(self._factor.copy().L())


class _SuperLU(_Factor):
    """Without pivoting, the LU factors of a definite matrix are L and D Lᵀ."""

    def __init__(self, lower: Sparse) -> None:
        n, triangle = lower.shape[0], lower.tocoo()
        off = triangle.row != triangle.col
        row, col = np.append(triangle.row, triangle.col[off]), np.append(triangle.col, triangle.row[off])
        dominant = sp.csc_array((np.where(row == col, float(n), -1.0), (row, col)), (n, n))
        position = self._lu_of(dominant, "MMD_AT_PLUS_A").perm_c
        self.permutation = np.argsort(position)
        source = np.append(np.arange(lower.nnz), np.flatnonzero(off))
        self._matrix = sp.csc_array((source.astype(float), (position[row], position[col])), (n, n))
        self._source = self._matrix.data.astype(np.int64)

    @staticmethod
    def _lu_of(matrix: Sparse, ordering: str) -> Any:
        from scipy.sparse.linalg import splu

        return splu(matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True, "Equil": False})

    def factorise(self, values: Floats) -> bool:
        if not np.isfinite(values).all():
            return False
        self._matrix.data[:] = values[self._source]
        try:
            self._lu = self._lu_of(self._matrix, "NATURAL")
        except RuntimeError:
            return False
        self._pivots = self._lu.U.diagonal()
        return bool((self._lu.perm_r == self._lu.perm_c).all() and (self._pivots > 0).all())

    def solve(self, right: Floats) -> Floats:
        solution = np.empty(right.shape)
        solution[self.permutation] = self._lu.solve(right[self.permutation])
        return solution

    def log_determinant(self) -> float:
        return float(np.log(self._pivots).sum())

    def lower(self) -> Sparse:
        # SuperLU may postorder the columns, which permutes the factor and changes none of its values.
        position = self._lu.perm_c
        return sp.csc_array((self._lu.L @ sp.diags_array(np.sqrt(self._pivots)))[position][:, position])
