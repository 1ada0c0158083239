"""X = V Z Vᵀ, for each form that the reduced problem's Z may have."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.core.factored import Factored
from sdpmesh.solver.core.forms import Block, as_dense
from sdpmesh.solver.core.partial import PartialMatrix
from sdpmesh.solver.linalg.arrays import Floats, Ints, Sparse, ranges
from sdpmesh.solver.linalg.sparse.symmetric import symmetric

# Entries of X that are computed together, so that their terms take only a few megabytes.
BATCH = 30_000


def from_face(V: Sparse, pivots: Ints, Z: Block) -> Block:
    if isinstance(Z, Factored):
        return Factored(V @ Z.factor)
    if isinstance(Z, PartialMatrix):
        return _partial(V, pivots, Z)
    X = V @ (V @ as_dense(Z)).T
    return (X + X.T) / 2


def _partial(V: Sparse, pivots: Ints, Z: PartialMatrix) -> PartialMatrix:
    """For a V that is the identity on all rows but the pivots, as that of a large block is.

    X_ij is known where Z is known on all the rows that i and j combine. That pattern is chordal again: a pivot is
    eliminated just before the first of the rows that it combines, within that row's clique.
    """
    n, position = V.shape[0], np.argsort(Z.elimination)
    lengths, is_pivot = np.diff(V.indptr), np.isin(np.arange(n), pivots)
    first = np.zeros(n, np.int64)
    first[lengths > 0] = np.minimum.reduceat(position[V.indices], V.indptr[:-1][lengths > 0])
    (used,) = np.nonzero(lengths)
    leaders = sp.csr_array((np.ones(len(used)), (used, Z.elimination[first[used]])), V.shape)
    known, support = _pattern(Z.entries), _pattern(V)
    candidates = sp.triu(leaders @ known @ leaders.T, format="coo")
    row, col = candidates.row, candidates.col
    whole = _sampled(support, known, row, col) == lengths[row] * lengths[col]
    row, col, zeros = row[whole], col[whole], np.flatnonzero(lengths == 0)
    values = np.append(_sampled(V, Z.entries, row, col), np.zeros(len(zeros)))
    entries = symmetric(n, np.append(row, zeros), np.append(col, zeros), values)

    # With T = (V, E) for the pivots' unit vectors E, X = T diag(Z, 0) Tᵀ. T⁻¹ has the rows `free` and `fixed`.
    identity = sp.eye_array(n, format="csr")
    free = identity[np.flatnonzero(~is_pivot)]
    fixed = identity[pivots] - V[pivots] @ free
    slack = free.T @ Z.slack @ free + abs(Z.slack).max() * (fixed.T @ fixed)
    return PartialMatrix(
        entries, np.lexsort((~is_pivot, first)), sp.csr_array(slack), sp.csr_array(free.T @ Z.middle @ free)
    )


def _pattern(matrix: Sparse) -> Sparse:
    return sp.csr_array((np.ones(len(matrix.data)), matrix.indices, matrix.indptr), matrix.shape)


def _sampled(V: Sparse, Z: Sparse, row: Ints, col: Ints) -> Floats:
    """Those entries of V Z Vᵀ. The whole product would be dense wherever the rows of V share a column."""
    parts = (slice(at, at + BATCH) for at in range(0, len(row), BATCH))
    return np.concatenate([np.zeros(0), *(_sampled_batch(V, Z, row[part], col[part]) for part in parts)])


def _sampled_batch(V: Sparse, Z: Sparse, row: Ints, col: Ints) -> Floats:
    lengths = np.diff(V.indptr)
    counts = lengths[row] * lengths[col]
    entry = np.repeat(np.arange(len(row)), counts)
    left, right = np.divmod(ranges(np.zeros_like(counts), counts), lengths[col][entry])
    left, right = left + V.indptr[row][entry], right + V.indptr[col][entry]
    terms = V.data[left] * V.data[right] * Z[V.indices[left], V.indices[right]]
    return np.bincount(entry, terms, len(row)).astype(float)
