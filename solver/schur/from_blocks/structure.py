"""The Schur matrix's shape and cost, from a problem's pattern alone. Nothing of the size of X or M is allocated."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.cones.space import Space
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.linalg.arrays import Bools, Sparse
from sdpmesh.solver.schur.factor import dense_factor_seconds
from sdpmesh.solver.schur.from_blocks.terms import Listing
from sdpmesh.solver.schur.from_blocks.vector_columns import VectorColumns
from sdpmesh.solver.schur.rates import DENSE_RATE, GATHER, PRODUCT, SPARSE_RATE

# Below this order a dense factorisation is as quick as the sparse one's bookkeeping.
LEAST_SPARSE_ORDER = 300
# An M with a larger fraction of nonzeros fills in almost wholly when it is factorised.
SPARSE_DENSITY = 0.15
# With so few entries a row, M is like a tree, and the envelope says little about its fill.
TREE_LIKE = 8
# A column with more than LONG_IN_SPARSE · √m entries would fill a sparse M, so it updates M's factor instead.
# That pays only while there are fewer than m / LONG_COLUMNS_DIVISOR such columns.
LONG_IN_SPARSE, LONG_COLUMNS_DIVISOR = 8, 8
# A constraint that is in more than m / DENSE_ROW_DIVISOR short columns is a dense row of A. From DENSE_ROWS of those,
# their rows of M come from matrix products, provided that they fill DENSE_ROW_FILL of the columns that they are in.
DENSE_ROW_DIVISOR, DENSE_ROWS, DENSE_ROW_FILL = 4, 6, 0.1
# The QR factorisation that takes in the long columns, and its solves, have this many flops for each m · count².
UPDATE_FLOPS = 4
# A column goes into a dense M faster by a matrix product once it has more than LONG_IN_DENSE entries, and more than m /
# LONG_DIVISOR.
LONG_IN_DENSE, LONG_DIVISOR = 16, 5
# Past this many pairs of constraints that meet, finding M's pattern would itself take seconds and gigabytes.
MOST_PAIRS = 4e8
# A row of M with this many times the median number of entries counts as full.
FULL_ROW = 10
# A sparse factorisation spends about this many seconds on each column's bookkeeping.
COLUMN_SECONDS = 1e-6
# Bytes for each entry of the data (values and index maps), of a sparse factor, of M's pattern and of a long column.
DATA_BYTES, FACTOR_BYTES, PATTERN_BYTES, LONG_BYTES = 56.0, 12, 40.0, 24.0
# Bytes for each entry of the copy of the factor that the long columns need.
COPY_BYTES = 20
# Bytes for each pair of constraints that meet in a block: while M's pattern is found, and while their slots are.
SEARCH_BYTES, PAIR_BYTES = 16, 48
# This many pairs are searched whatever the memory, so that a refusal can name the sparse M's smaller need.
FEW_PAIRS = 2e6
# Long columns go into a dense M this many at a time.
LONG_PANEL = 512
# From this many blocks, they may be linked like a tree, whose envelope is far above its fill. The fill is then counted,
# provided that the envelope's flops are this many for each entry of M, which is about what counting costs.
MANY_BLOCKS, COUNTING_FLOPS = 10, 1000


class Structure:
    """`pattern` is M's lower triangle without the `long` columns, or None where M is best held dense.

    It has every entry in the rows of the `dense_rows`. `paired` marks the columns' members that are added pair by pair,
    which are those of short columns in other rows.

    `assembly_seconds`, `factor_seconds` and `bytes` are nominal, for one matrix.
    """

    def __init__(self, problem: Problem, memory: float = math.inf) -> None:
        self.m = m = problem.m
        self.memory = memory  # what the engine leaves for M
        self.space = space = Space(problem.cones, problem.sizes)
        self.listing, self.columns = Listing(problem, space), VectorColumns(problem, space)
        self.factor_seconds, self.bytes = dense_factor_seconds(m), 8.0 * m * m
        self.long = self.columns.long(LONG_IN_SPARSE * math.sqrt(m))
        may_be_sparse = m >= LEAST_SPARSE_ORDER and self.long.sum() < m / LONG_COLUMNS_DIVISOR
        self._mark(self._dense_rows() if may_be_sparse else np.zeros(m, bool))
        self.pattern = self._pattern(memory) if may_be_sparse else None
        if self.pattern is None or not self._is_cheaper_sparse(self.pattern, memory):
            self.pattern, self.long = None, self.columns.long(max(LONG_IN_DENSE, m / LONG_DIVISOR))
            self._mark(np.zeros(m, bool))
        short, in_dense_rows = self.paired_counts.astype(float), self.dense_rows[self.columns.members].sum()
        self.assembly_seconds = self.listing.estimated_seconds() + 2 * GATHER * float(short @ short)
        self.assembly_seconds += float(self.dense_rows.sum() * (PRODUCT * in_dense_rows + GATHER * (m + short.sum())))
        if self.pattern is None:
            self.assembly_seconds += 2.0 * m * m * int(self.long.sum()) / DENSE_RATE
            self.bytes += LONG_BYTES * min(int(self.long.sum()), LONG_PANEL) * m
        self.data_bytes = DATA_BYTES * len(problem.value)
        self.bytes += self.data_bytes

    @property
    def spreadable(self) -> float:
        """Those of the `bytes` that a cluster's workers can hold instead."""
        return 8.0 * self.m**2 if self.pattern is None else 0.0

    def _dense_rows(self) -> Bools:
        columns, short = self.columns, np.repeat(~self.long, self.columns.counts)
        dense = np.bincount(columns.members[short], minlength=self.m) > self.m / DENSE_ROW_DIVISOR
        counts = columns.counts_of(short & dense[columns.members])
        is_filled = counts.sum() >= DENSE_ROW_FILL * dense.sum() * np.count_nonzero(counts)
        return dense & (is_filled and dense.sum() >= DENSE_ROWS)

    def _mark(self, dense_rows: Bools) -> None:
        self.dense_rows, columns = dense_rows, self.columns
        self.paired = np.repeat(~self.long, columns.counts) & ~dense_rows[columns.members]
        self.paired_counts = columns.counts_of(self.paired)

    def _pattern(self, memory: float) -> Sparse | None:
        m, listing, dense = self.m, self.listing, np.flatnonzero(self.dense_rows)
        counts = np.append(np.diff(listing.first_term), self.paired_counts)
        self._pairs = float((counts**2.0).sum())  # in both orders
        most_pairs = min(2.0 * m * m, MOST_PAIRS, max(FEW_PAIRS, memory / SEARCH_BYTES))
        if max(counts.max(initial=0) ** 2, 2 * len(dense) * m) > SPARSE_DENSITY * m * m or self._pairs > most_pairs:
            return None
        members = np.append(listing.constraint, self.columns.members[self.paired])
        groups = sp.csr_array((np.ones(len(members), bool), members, np.append(0, counts.cumsum())), (len(counts), m))
        whole = (groups.T @ groups + sp.eye_array(m, dtype=bool)).tocsr()
        if len(dense):
            border = sp.csr_array(self.dense_rows[:, None]) @ sp.csr_array(np.ones((1, m), bool))
            whole = whole + border + border.T
        return whole if whole.nnz <= SPARSE_DENSITY * m * m else None

    def _is_cheaper_sparse(self, whole: Sparse, memory: float) -> bool:
        """Bounds the factor by the envelope under reverse Cuthill–McKee. Adopts the sparse form if it is cheaper."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        # A few full rows would hide any band. They go last, where each widens every column by one.
        degrees = np.diff(whole.indptr)
        usual = np.flatnonzero((degrees <= FULL_ROW * np.median(degrees)) & ~self.dense_rows)
        rest = whole[usual][:, usual]
        position = np.argsort(reverse_cuthill_mckee(rest, symmetric_mode=True))
        widths = 1.0 + position - np.minimum.reduceat(position[rest.indices], rest.indptr[:-1])
        if rest.nnz <= TREE_LIKE * self.m:
            widths = np.minimum(widths, math.sqrt(rest.nnz))
        widths = np.append(widths + self.m - len(usual), np.arange(self.m - len(usual)))
        if len(self.space.orders) >= MANY_BLOCKS and widths @ widths > COUNTING_FLOPS * whole.nnz:
            widths = min(widths, _column_counts(whole), key=lambda counts: counts @ counts)
        long = int(self.long.sum())
        seconds = (widths @ widths + 4 * long * widths.sum() + UPDATE_FLOPS * self.m * long**2) / SPARSE_RATE
        seconds += COLUMN_SECONDS * self.m
        size = FACTOR_BYTES * widths.sum() + PATTERN_BYTES * whole.nnz + LONG_BYTES * long * self.m
        size += PAIR_BYTES * self._pairs / 2 + LONG_BYTES * self.dense_rows.sum() * self.m
        size += COPY_BYTES * widths.sum() * (long > 0)
        if seconds > self.factor_seconds and (self.bytes <= memory or size > self.bytes):
            return False
        self.factor_seconds, self.bytes = float(seconds), float(size)
        self.pattern = sp.tril(whole, format="csc")
        self.pattern.sort_indices()
        return True


def _column_counts(whole: Sparse) -> np.ndarray:
    """The entries in each column of the factor."""
    from sdpmesh.solver.linalg.chordal.supernodes import EliminationTree  # These load slowly.
    from sdpmesh.solver.linalg.errors import FactorTooLargeError
    from sdpmesh.solver.linalg.sparse.sparse_cholesky import minimum_degree_order

    lower = sp.tril(whole, format="coo")
    try:
        order = minimum_degree_order(lower.tocsc().sorted_indices())
    except FactorTooLargeError:
        return np.array([math.inf])
    return 1.0 + EliminationTree(lower.row, lower.col, order).columns[1]
