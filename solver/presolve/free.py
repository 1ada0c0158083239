"""Free variables with linearly dependent columns: equalities of (D) that repeat others. They are fixed at 0."""

import numpy as np

from solver.operators import ray_in_x, zero_blocks
from solver.options import Options
from solver.presolve.equations import redundant_equations
from solver.presolve.layout import columns, cone_of_rows, with_values, without_rows
from solver.presolve.reduction import Reduction, counted
from solver.problem import Cone, Problem


def apply(problem: Problem, options: Options) -> Reduction | None:
    rows = np.flatnonzero(cone_of_rows(problem) == Cone.FREE)
    if not len(rows):
        return None
    data = columns(problem, rows)
    found = redundant_equations(data[:, 1:], data[:, :1].toarray().ravel(), options.tolerance)
    if not len(found.rows):
        return None
    layout, ray = without_rows(problem, rows[found.rows]), None
    if found.clash is not None:
        ray = ray_in_x(problem, with_values(problem, zero_blocks(problem), rows, -found.clash)), "X"
    note = f"dropped {counted(len(found.rows), 'dependent free variable')}"
    return Reduction(layout.problem, layout.invert, note, ray=ray)
