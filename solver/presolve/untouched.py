"""Rows that are in no matrix. S is zero there whatever y is, so (D) has no interior until they go."""

import numpy as np

from solver.options import Options
from solver.presolve.layout import cone_of_rows, entry_rows, without_rows
from solver.presolve.reduction import Reduction, counted
from solver.problem import Cone, Problem


def apply(problem: Problem, options: Options) -> Reduction | None:
    untouched = np.ones(problem.n, bool)
    for rows in entry_rows(problem):
        untouched[rows] = False
    # A second-order cone goes whole or not at all.
    in_use = np.repeat(np.bincount(problem.block, minlength=len(problem.sizes)) > 0, problem.sizes)
    untouched &= ~(in_use & (cone_of_rows(problem) >= Cone.SECOND_ORDER))
    if not untouched.any():
        return None
    layout = without_rows(problem, untouched)
    return Reduction(layout.problem, layout.invert, f"dropped {counted(untouched.sum(), 'untouched row')}")
