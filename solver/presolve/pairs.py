"""An equality of (D) that is written as two opposite inequalities, which leaves (D) no interior.

In (P) these are two nonnegative variables whose columns and costs are opposite. Their difference is one free variable.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from solver.arrays import Floats, Ints
from solver.operators import entries_at
from solver.options import Options
from solver.point import Point
from solver.presolve.layout import DROPPED, Layout, block_of_rows, columns, cone_of_rows, with_values
from solver.presolve.parallel import parallel_rows
from solver.presolve.reduction import Reduction, counted
from solver.problem import Cone, Problem

# The other methods would only have to split a free variable again.
TAKE_FREE_VARIABLES = ("auto", "mehrotra")


def apply(problem: Problem, options: Options) -> Reduction | None:
    rows = np.flatnonzero(cone_of_rows(problem) == Cone.DIAGONAL)
    if options.method not in TAKE_FREE_VARIABLES or len(rows) < 2:
        return None
    leader, ratio = parallel_rows(columns(problem, rows))
    opposite = np.flatnonzero(ratio < 0)
    if not len(opposite):
        return None
    leaders, first = np.unique(leader[opposite], return_index=True)
    partners = opposite[first]
    # Further copies of either inequality add nothing, so they go too.
    target = block_of_rows(problem)
    target[rows[np.isin(leader, leaders)]] = DROPPED
    cones = np.append(problem.cones, Cone.FREE)
    target[rows[leaders]] = np.argmax(cones == Cone.FREE)
    layout = Layout(problem, target, cones)
    invert = partial(_invert, layout, rows[leaders], rows[partners], ratio[partners])
    return Reduction(layout.problem, invert, f"joined {counted(len(leaders), 'pair')} of inequalities into equalities")


def _invert(layout: Layout, leaders: Ints, partners: Ints, ratio: Floats, point: Point, ray: bool) -> Point:
    point, given = layout.invert(point, ray), layout.given
    block = block_of_rows(given)[leaders]
    row = leaders - given.offsets[block]
    x = entries_at(point.X, block, row, row)
    values = np.append(np.maximum(x, 0), np.minimum(x, 0) / ratio)
    return replace(point, X=with_values(given, point.X, np.append(leaders, partners), values))
