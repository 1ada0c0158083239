"""Sparse Cholesky factors behind one small interface: CHOLMOD where it is installed, or else SciPy's SuperLU."""

from __future__ import annotations

import math
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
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

# CHOLMOD holds values, and copies them with indices. SuperLU holds L and U with indices, and copies each in turn.
ENTRY_BYTES = {"cholmod": 32, "scipy": 80}

NO_PIVOTING: dict[str, Any] = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True, "Equil": False}}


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
    """scikit-sparse's module, or None where it is absent or has neither of the interfaces that are known here."""
    try:
        from sksparse import cholmod
    except ImportError:
        return None
    threads.library_loaded()
    return cholmod if hasattr(cholmod, "analyze") or hasattr(cholmod, "CholeskyFactor") else None


def backend() -> str:
    """`cholmod` or `scipy`. SDPMESH_FACTORIZATION=scipy picks SciPy even where CHOLMOD is installed."""
    return "scipy" if os.environ.get("SDPMESH_FACTORIZATION") == "scipy" or _cholmod() is None else "cholmod"


def entry_bytes() -> int:
    """The most that a factor takes for each of its entries, while `lower` makes a copy."""
    return ENTRY_BYTES[backend()]


def analyse(lower: Sparse, *, supernodal: bool = True) -> SparseCholesky:
    """Orders and analyses a lower triangle in sorted CSC form that stores its whole diagonal, zeros included.

    A caller that has no use for `supernodal` structure lets CHOLMOD choose. It then factorises a matrix with little
    fill column by column, which is many times faster.
    """
    if backend() == "scipy":
        return _SuperLU(lower)
    return _Cholmod04(lower, supernodal) if hasattr(_cholmod(), "analyze") else _Cholmod05(lower)


def minimum_degree_order(lower: Sparse) -> Ints:
    """For such a triangle. Unlike nested dissection, it leaves a tree or a band without fill."""
    if backend() == "scipy":
        return _SuperLU(lower).permutation
    if hasattr(_cholmod(), "analyze"):
        return _Cholmod04(lower, supernodal=False, may_dissect=False).permutation
    return _Cholmod05(lower, may_dissect=False).permutation


def factorise(matrix: Sparse, *, shift_if_needed: bool = False) -> SparseCholesky:
    """Analyses and factorises a symmetric matrix. `shift_if_needed` admits one that is only semidefinite."""
    factor, shift = _least_shift(matrix)
    if shift > 0 and not (shift_if_needed and shift < math.inf):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return factor


def sparse_violation(matrix: Sparse) -> float:
    """A bound on max(0, −smallest eigenvalue) that is at most ten times too large."""
    return _least_shift(matrix)[1] if matrix.data.any() else 0.0


def is_definite(matrix: Sparse) -> bool:
    return _least_shift(matrix, np.zeros(0))[1] == 0


def _least_shift(matrix: Sparse, shifts: Floats = RELATIVE_SHIFTS) -> tuple[SparseCholesky, float]:
    n, triangle = matrix.shape[0], sp.tril(matrix, format="coo")
    coordinates = np.append(triangle.row, np.arange(n)), np.append(triangle.col, np.arange(n))
    lower = sp.csc_array((np.append(triangle.data, np.zeros(n)), coordinates), (n, n))
    factor, scale = analyse(lower), np.abs(lower.data).max() or 1.0
    for shift in [0.0, *scale * shifts]:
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


@contextmanager
def _refusing_too_large(order: int) -> Iterator[None]:
    """Turns each library's own report of exhausted memory or indices into FactorTooLargeError."""
    subject = f"the sparse Cholesky factor of a matrix of order {order:,}"
    try:
        yield
    except _memory_errors():
        raise FactorTooLargeError(f"{subject} does not fit in memory") from None
    except _cholmod_errors("CholmodTooLargeError", "CholmodOverflowError"):
        raise FactorTooLargeError(f"{subject} would have over 2³¹ entries, which is the limit") from None


def _memory_errors() -> tuple[type[Exception], ...]:
    return MemoryError, *_cholmod_errors("CholmodOutOfMemoryError")


def _cholmod_errors(*names: str) -> tuple[type[Exception], ...]:
    """Those of the named errors that the installed scikit-sparse has."""
    return tuple(getattr(_cholmod(), name) for name in names if hasattr(_cholmod(), name))


class _Cholmod(_Factor, ABC):
    def __init__(self, lower: Sparse, *, may_dissect: bool = True) -> None:
        self._order = n = lower.shape[0]
        pattern = np.ones(lower.nnz), lower.indices.astype(np.int32), lower.indptr.astype(np.int32)
        dissect = may_dissect and n >= DISSECTION_ORDER and lower.nnz < n * n / DISSECTION_DIVISOR
        with _refusing_too_large(n):
            try:
                self._matrix, self._factor, permutation = self._analyse(pattern, "metis" if dissect else "amd")
            except _cholmod().CholmodNotInstalledError:
                self._matrix, self._factor, permutation = self._analyse(pattern, "amd")
        self.permutation = np.array(permutation)

    def factorise(self, values: Floats) -> bool:
        if not np.isfinite(values).all():
            return False
        self._matrix.data[:] = values
        with _refusing_too_large(self._order):
            try:
                return self._factorise()
            except _cholmod().CholmodNotPositiveDefiniteError:
                return False

    def solve(self, right: Floats) -> Floats:
        with _refusing_too_large(self._order):
            return self._solve(right)

    def log_determinant(self) -> float:
        return float(self._factor.logdet())

    def lower(self) -> Sparse:
        # Asking the factor itself would turn it simplicial, and every later factorisation with it.
        with _refusing_too_large(self._order):
            return sp.csc_array(self._lower_of(self._factor.copy()))

    @abstractmethod
    def _analyse(self, pattern: tuple[Floats, Ints, Ints], ordering: str) -> tuple[Sparse, Any, Ints]:
        """The matrix in the class that the library takes, its symbolic factor, and the permutation."""

    @abstractmethod
    def _factorise(self) -> bool: ...

    @abstractmethod
    def _solve(self, right: Floats) -> Floats: ...

    @abstractmethod
    def _lower_of(self, factor: Any) -> Sparse: ...


class _Cholmod04(_Cholmod):
    """Through scikit-sparse 0.4."""

    def __init__(self, lower: Sparse, supernodal: bool, *, may_dissect: bool = True) -> None:
        self._supernodal = supernodal
        super().__init__(lower, may_dissect=may_dissect)

    def _analyse(self, pattern: tuple[Floats, Ints, Ints], ordering: str) -> tuple[Sparse, Any, Ints]:
        matrix = sp.csc_matrix(pattern, (self._order, self._order))
        # By default CHOLMOD tries nested dissection only where minimum degree leaves much fill.
        mode, ordering = ("supernodal", ordering) if self._supernodal else ("auto", "default")
        factor = _cholmod().analyze(matrix, mode=mode, ordering_method=ordering)
        return matrix, factor, factor.P()

    def _factorise(self) -> bool:
        self._factor.cholesky_inplace(self._matrix)
        return self._supernodal or bool(self._factor.D().min() > 0)  # the simplicial LDLᵀ accepts indefinite matrices

    def _solve(self, right: Floats) -> Floats:
        return self._factor.solve_A(right)

    def _lower_of(self, factor: Any) -> Sparse:
        return factor.L()


class _Cholmod05(_Cholmod):
    """Through scikit-sparse 0.5, which renamed everything."""

    def _analyse(self, pattern: tuple[Floats, Ints, Ints], ordering: str) -> tuple[Sparse, Any, Ints]:
        matrix = sp.csc_array(pattern, (self._order, self._order))
        factor = _cholmod().CholeskyFactor(matrix, lower=True, order=ordering, supernodal_mode="supernodal")
        return matrix, factor, factor.perm

    def _factorise(self) -> bool:
        self._factor.factorize(self._matrix, ldl=False)
        return True

    def _solve(self, right: Floats) -> Floats:
        # It warns of a nearly singular matrix, which S and M always are near an optimum.
        with warnings.catch_warnings(action="ignore", category=_cholmod().CholmodWarning):
            return self._factor.solve(right)

    def _lower_of(self, factor: Any) -> Sparse:
        return factor.factor


class _SuperLU(_Factor):
    """Without pivoting, the LU factors of a definite matrix are L and D Lᵀ."""

    def __init__(self, lower: Sparse) -> None:
        from scipy.sparse.linalg import spilu  # slow to import

        n, triangle = lower.shape[0], lower.tocoo()
        off = triangle.row != triangle.col
        row, col = np.append(triangle.row, triangle.col[off]), np.append(triangle.col, triangle.row[off])
        dominant = sp.csc_array((np.where(row == col, float(n), -1.0), (row, col)), (n, n))
        # SciPy orders a matrix only to factorise it. An incomplete factor that drops all fill makes that cheap.
        with _refusing_too_large(n):
            position = spilu(dominant, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", **NO_PIVOTING).perm_c
        self.permutation = np.argsort(position)
        source = np.append(np.arange(lower.nnz), np.flatnonzero(off))
        self._matrix = sp.csc_array((source.astype(float), (position[row], position[col])), (n, n))
        self._source = self._matrix.data.astype(np.int64)

    def factorise(self, values: Floats) -> bool:
        from scipy.sparse.linalg import splu

        if not np.isfinite(values).all():
            return False
        self._matrix.data[:] = values[self._source]
        self._lu: Any = None  # frees the last factor first
        with _refusing_too_large(len(self.permutation)):
            try:
                self._lu = splu(self._matrix, "NATURAL", **NO_PIVOTING)
            except RuntimeError as error:
                if "singular" in str(error):
                    return False
                raise MemoryError from error  # SuperLU aborts in this way when one of its allocations fails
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
