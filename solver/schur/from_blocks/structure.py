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
SPARSE_DENSITY = 0.15
# With so few entries a row, M is like a tree, and the envelope says little about its fill.
TREE_LIKE = 8


class Structure:
    """`pattern` is M's lower triangle without the `long` columns, or None where M is best held dense.

    `assembly_seconds`, `factor_seconds` and `bytes` are nominal, for one matrix.
    """

    def __init__(self, problem: Problem, memory: float = math.inf) -> None:
        self.m = m = problem.m
        self.space = space = Space(problem.cones, problem.sizes)
        self.listing, self.columns = Listing(problem, space), VectorColumns(problem, space)
        self.factor_seconds, self.bytes = dense_factor_seconds(m), 8.0 * m * m
        # A long column would fill a sparse M. Into a dense one it goes faster as part of a matrix product.
        self.long = self.columns.long(8 * math.sqrt(m))
        self.pattern = self._pattern() if m >= LEAST_SPARSE_ORDER and self.long.sum() < m / 8 else None
        if self.pattern is None or not self._is_cheaper_sparse(self.pattern, memory):
            self.pattern, self.long = None, self.columns.long(max(16, m / 5))
        short = self.columns.counts[~self.long].astype(float)
        self.assembly_seconds = self.listing.rough_seconds() + 2 * GATHER * float(short @ short)
        if self.pattern is None:
            self.assembly_seconds += 2.0 * m * m * int(self.long.sum()) / DENSE_RATE
        self.bytes += 56.0 * len(problem.value)

    def _pattern(self) -> Sparse | None:
        m, listing, columns = self.m, self.listing, self.columns
        counts = np.append(np.diff(listing.first_term), columns.counts[~self.long])
        if counts.max(initial=0) ** 2 > SPARSE_DENSITY * m * m or (counts**2.0).sum() > min(2.0 * m * m, 4e8):
            return None
        members = np.append(listing.constraint, columns.members[np.repeat(~self.long, columns.counts)])
        groups = sp.csr_array((np.ones(len(members), bool), members, np.append(0, counts.cumsum())), (len(counts), m))
        whole = (groups.T @ groups + sp.eye_array(m, dtype=bool)).tocsr()
        return whole if whole.nnz <= SPARSE_DENSITY * m * m else None

    def _is_cheaper_sparse(self, whole: Sparse, memory: float) -> bool:
        """Bounds the factor by the envelope under reverse Cuthill–McKee. If it is cheaper, takes on its costs."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        # A few full rows would hide any band. They go last, where each widens every column by one.
        degrees = np.diff(whole.indptr)
        usual = np.flatnonzero(degrees <= 10 * np.median(degrees))
        rest = whole[usual][:, usual]
        position = np.argsort(reverse_cuthill_mckee(rest, symmetric_mode=True))
        widths = 1.0 + position - np.minimum.reduceat(position[rest.indices], rest.indptr[:-1])
        if rest.nnz <= TREE_LIKE * self.m:
            widths = np.minimum(widths, math.sqrt(rest.nnz))
        widths = np.append(widths + self.m - len(usual), np.arange(self.m - len(usual)))
        long = int(self.long.sum())
        seconds = (widths @ widths + 4 * long * widths.sum()) / SPARSE_RATE + 1e-6 * self.m
        size = 12 * widths.sum() + 40.0 * whole.nnz + 24.0 * long * self.m
        if seconds > self.factor_seconds and (self.bytes <= memory or size > self.bytes):
            return False
        self.factor_seconds, self.bytes = float(seconds), float(size)
        self.pattern = sp.tril(whole, format="csc")
        self.pattern.sort_indices()
        return True
