"""The rows of a sparse M that belong to dense rows of A's vector blocks.

With k such rows, each column of A has k² pairs of them. Matrix products sum those without listing them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from sdpmesh.solver.linalg.arrays import Floats, Ints, Sparse
from sdpmesh.solver.schur.from_blocks.structure import Structure


class DenseRows:
    """`slots` gives the place among M's values for a pair of constraints."""

    def __init__(self, structure: Structure, slots: Callable[[Ints, Ints], Ints]) -> None:
        columns, self._rows = structure.columns, np.flatnonzero(structure.dense_rows)
        marked = np.repeat(~structure.long, columns.counts) & ~structure.paired
        counts = columns.counts_of(marked)
        self._entries, self._columns = np.flatnonzero(marked), np.flatnonzero(counts)
        # The table has a row for each short column that any of the dense rows is in.
        row = np.searchsorted(self._rows, columns.members[self._entries])
        self._cells = np.repeat(np.arange(len(self._columns)), counts[self._columns]) * len(self._rows) + row
        self._slots = slots(np.arange(structure.m)[:, None], self._rows)

    def add(self, values: Floats, others: Sparse, entries: Floats, weights: Floats, chosen: Ints) -> None:
        """Adds the chosen columns' part. `others` holds the short columns without the dense rows."""
        table = np.zeros((len(self._columns), len(self._rows)))
        table.reshape(-1)[self._cells] = entries[self._entries]
        used = np.isin(self._columns, chosen, kind="table")
        table, columns = table if used.all() else table[used], self._columns[used]
        if len(columns):
            weighted = table * weights[columns, None]
            sums = others[:, columns] @ weighted
            sums[self._rows] = blas.dgemm(1.0, table.T, weighted.T, trans_b=True)
            # Two dense rows have their one slot listed twice, and indexing adds to it once.
            values[self._slots] += sums
