"""Puts a table of entries into its one canonical order."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdpmesh.solver.linalg.arrays import LARGEST_PACKED_KEY, Floats


def canonical_entries(
    matrix: ArrayLike, block: ArrayLike, row: ArrayLike, col: ArrayLike, values: ArrayLike
) -> tuple[list[Any], Floats]:
    """The four index columns and the values: sorted, in the upper triangle, with repeats added and zeros dropped."""
    row, col, value = np.asarray(row, np.int32), np.asarray(col, np.int32), np.asarray(values, np.float64)
    keys = [np.asarray(matrix, np.int32), np.asarray(block, np.int32), np.minimum(row, col), np.maximum(row, col)]
    spans = [int(key.max(initial=0)) + 1 for key in keys]
    if np.prod(spans, dtype=float) < LARGEST_PACKED_KEY:
        packed = np.ravel_multi_index(keys, spans)
        order = None if (packed[1:] > packed[:-1]).all() else np.argsort(packed, kind="stable")
    else:
        order = np.lexsort(keys[::-1])
    if order is not None and len(order):
        keys = [key[order] for key in keys]
        first = np.flatnonzero(np.append(True, np.any([key[1:] != key[:-1] for key in keys], axis=0)))
        keys, value = [key[first] for key in keys], np.add.reduceat(value[order], first)
    if not value.all():
        keys, value = [key[value != 0] for key in keys], value[value != 0]
    return keys, value
