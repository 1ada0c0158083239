"""Gathers all nonnegative scalars into one diagonal block, and all free ones into one free block."""

import numpy as np

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.presolve.reduction import Reduction, counted
from sdpmesh.solver.presolve.rows import RowMap


def apply(problem: Problem, tolerance: float) -> Reduction | None:
    cones, blocks = problem.cones, len(problem.sizes)
    coupled = np.bincount(problem.block[problem.row != problem.col], minlength=blocks) > 0
    disguised = ((cones == Cone.SEMIDEFINITE) & ~coupled) | ((cones == Cone.SECOND_ORDER) & (problem.sizes == 1))
    diagonal, free = disguised | (cones == Cone.DIAGONAL), cones == Cone.FREE
    if not disguised.any() and diagonal.sum() <= 1 and free.sum() <= 1:
        return None
    target = np.select([diagonal, free], [blocks, blocks + 1], np.arange(blocks))
    row_map = RowMap(problem, np.repeat(target, problem.sizes), np.append(cones, [Cone.DIAGONAL, Cone.FREE]))
    return Reduction(row_map.problem, row_map.invert, f"merged {counted((diagonal | free).sum(), 'block')} of scalars")
