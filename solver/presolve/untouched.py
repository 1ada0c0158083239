"""Rows that are in no matrix. S is zero there whatever y is, so (D) has no interior until they go."""

import numpy as np

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.entry_loops import EntryLoops
from sdpmesh.solver.core.operators import block_of_rows, cone_of_rows
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.presolve.reduction import Reduction, counted
from sdpmesh.solver.presolve.rows import without_rows


def apply(problem: Problem, tolerance: float) -> Reduction | None:
    untouched = EntryLoops(problem).largest_by_row(np.ones(problem.n), np.ones(problem.m + 1)) == 0
    # A second-order cone goes whole or not at all.
    in_use = np.repeat(np.bincount(block_of_rows(problem), ~untouched, len(problem.sizes)) > 0, problem.sizes)
    untouched &= ~(in_use & (cone_of_rows(problem) == Cone.SECOND_ORDER))
    if not untouched.any():
        return None
    row_map = without_rows(problem, untouched)
    return Reduction(row_map.problem, row_map.invert, f"dropped {counted(untouched.sum(), 'untouched row')}")
