"""Products of a large matrix and of its transpose with a vector, on several threads."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats, Sparse

# A product reads each entry from memory once, which takes as long as this many flops of BLAS.
ENTRY_FLOPS = 12


class RowParts:
    """A dense or CSR matrix, cut into one range of rows for each thread. The parts share its memory."""

    def __init__(self, matrix: Floats | Sparse, threaded: bool) -> None:
        self._rows = threads.slices(matrix.shape[0], ENTRY_FLOPS * matrix.size if threaded else 0)
        self._parts = [_view(matrix, rows) for rows in self._rows]

    def multiply(self, x: Floats) -> Floats:
        first, *others = threads.each(lambda part: part[0] @ x, self._parts)
        return np.concatenate([first, *others]) if others else first

    def multiply_transposed(self, y: Floats) -> Floats:
        first, *others = threads.each(lambda k: self._parts[k][1] @ y[self._rows[k]], range(len(self._rows)))
        return sum(others, first)


def _view(matrix: Floats | Sparse, rows: slice) -> tuple[Any, Any]:
    """Those rows and their transpose."""
    if isinstance(matrix, np.ndarray):
        return matrix[rows], matrix[rows].T
    starts, shape = matrix.indptr[rows.start : rows.stop + 1], (rows.stop - rows.start, matrix.shape[1])
    entries, both = slice(starts[0], starts[-1]), (sp.csr_array(shape), sp.csc_array(shape[::-1]))
    for part in both:  # SciPy's constructor would copy a view that is less than half of its array
        part.data, part.indices, part.indptr = matrix.data[entries], matrix.indices[entries], starts - starts[0]
    return both
