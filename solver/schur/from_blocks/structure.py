"""The Schur matrix's shape and cost, from a problem's pattern alone. Nothing of the size of X or M is allocated."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.cones.space import Space
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.linalg.arrays import Sparse
from sdpmesh.solver.schur.factor import dense_factor_seconds
from sdpmesh.solver.schur.from_blocks.terms import Listing
from sdpmesh.solver.schur.from_blocks.vector_columns import VectorColumns
from sdpmesh.solver.schur.rates import DENSE_RATE, GATHER, SPARSE_RATE

# Below this order a dense factorisation is as quick as the sparse one's bookkeeping.
LEAST_SPARSE_ORDER = 300
# An M with a larger fraction of nonzeros fills in almost wholly when it is factorised.
SPARSE_DENSITY = 0.15
# With so few entries a row, M is like a tree, and the envelope says little about its fill.
TREE_LIKE = 8
# A column with more than LONG_IN_SPARSE · √m entries would fill a sparse M, so Woodbury's formula takes it instead.
# That pays only while there are fewer than m / LONG_COLUMNS_DIVISOR such columns.
LONG_IN_SPARSE, LONG_COLUMNS_DIVISOR = 8, 8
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
# Bytes for each pair of constraints that meet in a block: while M's pattern is found, and while their slots are.
SEARCH_BYTES, PAIR_BYTES = 16, 48
# This many pairs are searched whatever the memory, so that a refusal can name the sparse M's smaller need.
FEW_PAIRS = 2e6
# Long columns go into a dense M this many at a time.
LONG_PANEL = 512


class Structure:
    """`pattern` is M's lower triangle without the `long` columns, or None where M is best held dense.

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
        self.pattern = self._pattern(memory) if may_be_sparse else None
        if self.pattern is None or not self._is_cheaper_sparse(self.pattern, memory):
            self.pattern, self.long = None, self.columns.long(max(LONG_IN_DENSE, m / LONG_DIVISOR))
        short = self.columns.counts[~self.long].astype(float)
        self.assembly_seconds = self.listing.estimated_seconds() + 2 * GATHER * float(short @ short)
        if self.pattern is None:
            self.assembly_seconds += 2.0 * m * m * int(self.long.sum()) / DENSE_RATE
            self.bytes += LONG_BYTES * min(int(self.long.sum()), LONG_PANEL) * m
        self.data_bytes = DATA_BYTES * len(problem.value)
        self.bytes += self.data_bytes

    @property
    def spreadable(self) -> float:
        """Those of the `bytes` that a cluster's workers can hold instead."""
        return 8.0 * self.m**2 if self.pattern is None else 0.0

    def _pattern(self, memory: float) -> Sparse | None:
        m, listing, columns = self.m, self.listing, self.columns
        counts = np.append(np.diff(listing.first_term), columns.counts[~self.long])
        self._pairs = float((counts**2.0).sum())  # in both orders
        most_pairs = min(2.0 * m * m, MOST_PAIRS, max(FEW_PAIRS, memory / SEARCH_BYTES))
        if counts.max(initial=0) ** 2 > SPARSE_DENSITY * m * m or self._pairs > most_pairs:
            return None
        members = np.append(listing.constraint, columns.members[np.repeat(~self.long, columns.counts)])
        groups = sp.csr_array((np.ones(len(members), bool), members, np.append(0, counts.cumsum())), (len(counts), m))
        whole = (groups.T @ groups + sp.eye_array(m, dtype=bool)).tocsr()
        return whole if whole.nnz <= SPARSE_DENSITY * m * m else None

    def _is_cheaper_sparse(self, whole: Sparse, memory: float) -> bool:
        """Bounds the factor by the envelope under reverse Cuthill–McKee. Adopts the sparse form if it is cheaper."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        # A few full rows would hide any band. They go last, where each widens every column by one.
        degrees = np.diff(whole.indptr)
        usual = np.flatnonzero(degrees <= FULL_ROW * np.median(degrees))
        rest = whole[usual][:, usual]
        position = np.argsort(reverse_cuthill_mckee(rest, symmetric_mode=True))
        widths = 1.0 + position - np.minimum.reduceat(position[rest.indices], rest.indptr[:-1])
        if rest.nnz <= TREE_LIKE * self.m:
            widths = np.minimum(widths, math.sqrt(rest.nnz))
        widths = np.append(widths + self.m - len(usual), np.arange(self.m - len(usual)))
        long = int(self.long.sum())
        seconds = (widths @ widths + 4 * long * widths.sum()) / SPARSE_RATE + COLUMN_SECONDS * self.m
        size = FACTOR_BYTES * widths.sum() + PATTERN_BYTES * whole.nnz + LONG_BYTES * long * self.m
        size += PAIR_BYTES * self._pairs / 2
        if seconds > self.factor_seconds and (self.bytes <= memory or size > self.bytes):
            return False
        self.factor_seconds, self.bytes = float(seconds), float(size)
        self.pattern = sp.tril(whole, format="csc")
        self.pattern.sort_indices()
        return True
