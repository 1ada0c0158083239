"""A dense and a sparse storage of M, into which the blocks' contributions are added."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from sdpmesh.solver.linalg.arrays import Floats, Ints, ranges, starts_of
from sdpmesh.solver.linalg.sparse import sparse_cholesky
from sdpmesh.solver.schur.factor import DenseStorage, diagonal_shift
from sdpmesh.solver.schur.from_blocks.contributions import Target
from sdpmesh.solver.schur.from_blocks.structure import LONG_PANEL, Structure
from sdpmesh.solver.schur.scatter import Solve

# The sparse part is always shifted by this multiple of the long columns' diagonal, since it may be singular alone.
WOODBURY_SHIFT = 1e-13


class DenseAccumulator(DenseStorage):
    """The upper triangle of an m×m array."""

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure.m)
        self.columns = structure.columns
        self.column_pairs = np.zeros(len(self.columns.members), np.int64)
        # Workers send the triangle alone.
        rows = np.arange(self.m)
        self.compact_size = self.m * (self.m + 1) // 2
        self.compact_address: tuple[Ints | None, Ints | None] = starts_of(self.m - rows)[:-1] - rows, None

    def target(self, values: Floats) -> Target:
        return Target(values, np.arange(self.m) * self.m)

    def add_compact(self, values: Floats, compact: Floats) -> None:
        values += lapack.dtpttr(self.m, compact, uplo="L")[0].T.ravel()

    def add_long(self, values: Floats, entries: Floats, weights: Floats, chosen: Ints) -> None:
        matrix = values.reshape(self.m, self.m).T
        syrk = blas.get_blas_funcs("syrk", (values,))
        for sign in (1.0, -1.0):
            signed = chosen[sign * weights[chosen] > 0]
            for first in range(0, len(signed), LONG_PANEL):
                part = signed[first : first + LONG_PANEL]
                rows = self.columns.panel(entries, part) * np.sqrt(sign * weights[part])[:, None]
                syrk(sign, rows.T, 1.0, matrix, lower=True, overwrite_c=True)


class SparseAccumulator:
    """A sparse M plus a few long columns, which Woodbury's formula handles.

    The values are the pattern's entries, followed by each long column's weight and entries.
    A new factorisation replaces the one before it.
    """

    def __init__(self, structure: Structure) -> None:
        assert structure.pattern is not None
        self.m, self.columns, self.pattern = structure.m, structure.columns, structure.pattern
        listing, columns = structure.listing, structure.columns
        self.long = np.flatnonzero(structure.long)
        self.compact_size = self.pattern.nnz
        self.size = self.compact_size + len(self.long) * (1 + self.m)
        self._cholesky = sparse_cholesky.analyse(self.pattern)
        self._col = np.repeat(np.arange(self.m), np.diff(self.pattern.indptr))

        # Each pair of constraints that meet in a block or a short column gets its slot among the pattern's entries.
        members = np.append(listing.constraint, columns.members).astype(np.int64)
        ends = np.append(
            listing.first_term[listing.block + 1], len(listing.block) + columns.starts[1:].repeat(columns.counts)
        )
        pairs = ends - np.arange(len(members))
        pairs[len(listing.block) :][np.repeat(structure.long, columns.counts)] = 0
        self.column_pairs = starts_of(pairs)[len(listing.block) : -1]
        one, other = np.repeat(members, pairs), members[ranges(np.arange(len(members)), pairs)]
        keys = np.minimum(one, other) * self.m + np.maximum(one, other)
        self._slots = np.searchsorted(self._col * self.m + self.pattern.indices, keys)
        self.compact_address: tuple[Ints | None, Ints | None] = None, self._slots

    def target(self, values: Floats) -> Target:
        return Target(values, None, self._slots)

    def add_compact(self, values: Floats, compact: Floats) -> None:
        values[: self.compact_size] += compact

    def add_long(self, values: Floats, entries: Floats, weights: Floats, chosen: Ints) -> None:
        border = values[self.compact_size :].reshape(len(self.long), 1 + self.m)
        border[np.searchsorted(self.long, chosen)] += np.c_[weights[chosen], self.columns.panel(entries, chosen)]

    def factorise(self, values: Floats, shift: float) -> Solve | None:
        """Overwrites the values."""
        lower, diagonal = values[: self.compact_size], self.pattern.indptr[:-1]
        border = values[self.compact_size :].reshape(len(self.long), 1 + self.m)
        rows, signs = border[:, 1:] * np.sqrt(np.abs(border[:, :1])), np.where(border[:, 0] < 0, -1.0, 1.0)
        # The sparse part may be singular where M is not, and Woodbury's formula needs its inverse.
        long_diagonal = (rows**2).sum(axis=0)
        lower[diagonal] += diagonal_shift(lower[diagonal] + long_diagonal, shift) + WOODBURY_SHIFT * long_diagonal
        if not self._cholesky.factorise(lower):
            return None
        sparse = self._cholesky.solve
        if not len(self.long):
            return sparse
        images = sparse(rows.T)
        lu, pivots, info = lapack.dgetrf(np.diag(signs) + rows @ images)

        def solve(right: Floats) -> Floats:
            first = sparse(right)
            return first - images @ lapack.dgetrs(lu, pivots, rows @ first)[0]

        return None if info else solve
