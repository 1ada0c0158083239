"""Gathers all nonnegative scalars into one diagonal block, and all free ones into one free block."""

import numpy as np

from solver.options import Options
from solver.presolve.layout import Layout
from solver.presolve.reduction import Reduction, counted
from solver.problem import Cone, Problem


def apply(problem: Problem, options: Options) -> Reduction | None:
    cones, blocks = problem.cones, len(problem.sizes)
    coupled = np.bincount(problem.block[problem.row != problem.col], minlength=blocks) > 0
    disguised = ((cones == Cone.SEMIDEFINITE) & ~coupled) | ((cones == Cone.SECOND_ORDER) & (problem.sizes == 1))
    disguised |= (cones == Cone.ROTATED) & (problem.sizes == 2)
    diagonal, free = disguised | (cones == Cone.DIAGONAL), cones == Cone.FREE
    if not disguised.any() and diagonal.sum() <= 1 and free.sum() <= 1:
        return None
    target = np.select([diagonal, free], [blocks, blocks + 1], np.arange(blocks))
    layout = Layout(problem, np.repeat(target, problem.sizes), np.append(cones, [Cone.DIAGONAL, Cone.FREE]))
    return Reduction(layout.problem, layout.invert, f"merged {counted((diagonal | free).sum(), 'block')} of scalars")
