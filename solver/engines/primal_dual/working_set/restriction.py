"""A problem on some of its units, whose points are also points of the whole problem."""

from __future__ import annotations

import numpy as np

from sdpmesh.solver.cones.layout import Layout
from sdpmesh.solver.core.entry_loops import EntryLoops
from sdpmesh.solver.core.operators import block_of_rows
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.linalg.arrays import Bools, Floats, starts_of
from sdpmesh.solver.schur.from_blocks.data import Data


class Restriction(Data):
    """The `chosen` units keep their order, so a flat array here is the `inside` entries of the whole problem's."""

    def __init__(self, whole: Problem, layout: Layout, chosen: Bools) -> None:
        self._whole, self._layout = whole, layout
        self.chosen, self.inside = chosen, np.repeat(chosen, np.diff(layout.unit_starts))
        super().__init__(whole if chosen.all() else _restricted(whole, layout, self.inside))

    def point(self, X: Floats, y: Floats, S: Floats) -> Point:
        """On the other units X is zero and S is exact."""
        layout = self._layout
        whole_X, whole_S = np.zeros((2, layout.size))
        factors = np.append(1.0, -y)
        EntryLoops(self._whole).add_combination(factors, whole_S, layout.start, layout.stride, mirrored=True)
        whole_X[self.inside], whole_S[self.inside] = X, S
        return Point(layout.unpack(whole_X), y, layout.unpack(whole_S))


def _restricted(problem: Problem, layout: Layout, inside: Bools) -> Problem:
    owner = block_of_rows(problem)
    within = np.arange(problem.n) - problem.offsets[owner]
    kept = inside[layout.flat_indices(owner, within, within)]
    sizes = np.bincount(owner[kept], minlength=len(problem.sizes))
    entries = EntryLoops(problem).in_rows(kept)
    block, row, col = (column.take(entries) for column in (problem.block, problem.row, problem.col))
    if ((sizes > 0) & (sizes < problem.sizes)).any():
        # Only a diagonal block can lose some of its rows, and its other rows then close up.
        number, first = (kept.cumsum() - 1 - starts_of(sizes)[owner]).astype(np.int32), problem.offsets[block]
        row, col = number[first + row], number[first + col]
    block = (np.cumsum(sizes > 0, dtype=np.int32) - 1).take(block)
    table = problem.matrix.take(entries), block, row, col, problem.value.take(entries)
    return Problem(problem.cones[sizes > 0], sizes[sizes > 0], problem.b, *table)
