"""A dense and a sparse storage of M, into which the blocks' contributions are added."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from sdpmesh.solver.linalg.arrays import Floats, Ints, ranges, starts_of
from sdpmesh.solver.linalg.sparse import sparse_cholesky
from sdpmesh.solver.linalg.sparse.low_rank_update import updated_solve
from sdpmesh.solver.schur.factor import DenseStorage, diagonal_shift
from sdpmesh.solver.schur.from_blocks.contributions import Target
from sdpmesh.solver.schur.from_blocks.dense_rows import DenseRows
from sdpmesh.solver.schur.from_blocks.structure import LONG_PANEL, Structure
from sdpmesh.solver.schur.scatter import Solve

# Beside long columns the sparse part may be singular. So it is shifted by these multiples of its own diagonal, which is
# as small as its rounding errors, and of theirs, which only keeps an empty row's pivot from being zero.
SPARSE_SHIFT, EMPTY_SHIFT = 1e-15, 1e-30


class DenseAccumulator(DenseStorage):
    """The upper triangle of an m×m array."""

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure.m)
        self.columns = structure.columns
        self._column_pairs = np.zeros(len(self.columns.members), np.int64)
        # Workers send the triangle alone.
        rows = np.arange(self.m)
        self.compact_size = self.m * (self.m + 1) // 2
        self.compact_address: tuple[Ints | None, Ints | None] = starts_of(self.m - rows)[:-1] - rows, None

    def target(self, values: Floats) -> Target:
        return Target(values, np.arange(self.m) * self.m)

    def add_compact(self, values: Floats, compact: Floats) -> None:
        values += lapack.dtpttr(self.m, compact, uplo="L")[0].T.ravel()

    def add_short(self, values: Floats, entries: Floats, weights: Floats, chosen: Ints) -> None:
        columns = self.columns
        self.target(values).add_columns(columns.starts, columns.members, entries, weights, chosen, self._column_pairs)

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
    """A sparse M plus a few long columns, which update its factor.

    The values are the pattern's entries, followed by each long column's weight and entries.
    A new factorisation replaces the one before it.
    """

    def __init__(self, structure: Structure) -> None:
        assert structure.pattern is not None
        self.m, self.columns, self.pattern = structure.m, structure.columns, structure.pattern
        listing, counts = structure.listing, structure.paired_counts
        self._paired, self._starts = np.flatnonzero(structure.paired), starts_of(counts)
        self._members = self.columns.members[self._paired]
        self.long = np.flatnonzero(structure.long)
        self.compact_size = self.pattern.nnz
        self.size = self.compact_size + len(self.long) * (1 + self.m)
        self._cholesky = sparse_cholesky.analyse(self.pattern, supernodal=False)
        keys = np.repeat(np.arange(self.m), np.diff(self.pattern.indptr)) * self.m + self.pattern.indices

        def slots(one: Ints, other: Ints) -> Ints:
            return np.searchsorted(keys, np.minimum(one, other) * self.m + np.maximum(one, other))

        # Each pair of constraints that meet in a block or a short column gets its slot among the pattern's entries.
        members = np.append(listing.constraint, self._members).astype(np.int64)
        ends = np.append(listing.first_term[listing.block + 1], len(listing.block) + self._starts[1:].repeat(counts))
        pairs = ends - np.arange(len(members))
        self._column_pairs = starts_of(pairs)[len(listing.block) : -1]
        self._slots = slots(np.repeat(members, pairs), members[ranges(np.arange(len(members)), pairs)])
        self._dense_rows = DenseRows(structure, slots) if structure.dense_rows.any() else None
        self.compact_address: tuple[Ints | None, Ints | None] = None, self._slots

    def target(self, values: Floats) -> Target:
        return Target(values, None, self._slots)

    def add_compact(self, values: Floats, compact: Floats) -> None:
        values[: self.compact_size] += compact

    def add_short(self, values: Floats, entries: Floats, weights: Floats, chosen: Ints) -> None:
        paired = entries[self._paired]
        self.target(values).add_columns(self._starts, self._members, paired, weights, chosen, self._column_pairs)
        if self._dense_rows:
            others = sp.csc_array((paired, self._members, self._starts), (self.m, len(weights)))
            self._dense_rows.add(values, others, entries, weights, chosen)

    def add_long(self, values: Floats, entries: Floats, weights: Floats, chosen: Ints) -> None:
        border = values[self.compact_size :].reshape(len(self.long), 1 + self.m)
        border[np.searchsorted(self.long, chosen)] += np.c_[weights[chosen], self.columns.panel(entries, chosen)]

    def factorise(self, values: Floats, shift: float) -> Solve | None:
        """Overwrites the values."""
        lower, diagonal = values[: self.compact_size], self.pattern.indptr[:-1]
        border = values[self.compact_size :].reshape(len(self.long), 1 + self.m)
        rows, signs = border[:, 1:] * np.sqrt(np.abs(border[:, :1])), np.where(border[:, 0] < 0, -1.0, 1.0)
        own, long = lower[diagonal], np.einsum("ij,ij->j", rows, rows)
        lower[diagonal] += diagonal_shift(own + long, shift) + (long > 0) * SPARSE_SHIFT * own + EMPTY_SHIFT * long
        if not self._cholesky.factorise(lower):
            return None
        return updated_solve(self._cholesky, rows.T, signs) if len(self.long) else self._cholesky.solve
