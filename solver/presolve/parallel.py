"""Finds the rows of a sparse matrix that are multiples of one another, by sorting."""

import numpy as np

from sdpmesh.solver.linalg.arrays import Floats, Ints, Sparse, ranges

# Entries of parallel rows agree to this, relatively: a few roundings, or the last of fifteen printed digits.
AGREEMENT = 1e-13


def parallel_rows(matrix: Sparse) -> tuple[Ints, Floats]:
    """`leader` and `ratio` with row i = ratio[i] · row leader[i]. A row that is like no other leads itself.

    The matrix is in sorted CSR form and stores no zeros.
    """
    counts = np.diff(matrix.indptr)
    leader, ratio, rows = np.arange(len(counts)), np.ones(len(counts)), np.flatnonzero(counts)
    if len(rows) < 2:
        return leader, ratio
    starts, counts = matrix.indptr[rows], counts[rows]
    first = matrix.data[starts]
    unit = matrix.data / np.repeat(first, counts)
    # Parallel rows have one key, up to rounding, so they come to lie side by side.
    weights = np.random.default_rng(0).uniform(0.5, 2.5, matrix.indices.max() + 1)[matrix.indices]
    keys = np.add.reduceat(weights * (np.pi + np.arcsinh(unit)), starts)
    order = np.lexsort((keys, counts))
    close = np.abs(np.diff(keys[order])) <= 10 * AGREEMENT * counts[order[1:]]
    follows = np.append(False, close & (np.diff(counts[order]) == 0))
    heads = order[np.maximum.accumulate(np.where(follows, 0, np.arange(len(rows))))][follows]
    followers = order[follows]

    own, led = ranges(starts[followers], counts[followers]), ranges(starts[heads], counts[heads])
    differs = matrix.indices[own] != matrix.indices[led]
    differs |= np.abs(unit[own] - unit[led]) > AGREEMENT * np.abs(unit[led])
    same = np.bincount(np.repeat(np.arange(len(heads)), counts[followers]), differs, len(heads)) == 0
    followers, heads = followers[same], heads[same]
    leader[rows[followers]], ratio[rows[followers]] = rows[heads], first[followers] / first[heads]
    return leader, ratio
