"""Two cheap ways to take the last of the residual b − A(X) out of X, without another solve with M."""

from __future__ import annotations

from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.dual.lifting import Lifted
from solver.operators import combination
from solver.partial import PartialMatrix
from solver.problem import Cone, Problem


def rescaled(problem: Problem, X: list[Any], residual: Floats) -> list[Any] | None:
    """D X D, which meets exactly the constraints that fix one diagonal entry, or None where there are none.

    It stays semidefinite, and moves X • S in second order only, so it spares max-cut an accurate last solve.
    """
    owner = problem.matrix.astype(np.intp) - 1
    fixing = (np.bincount(problem.matrix)[problem.matrix] == 1) & (owner >= 0) & (problem.row == problem.col)
    (entries,) = np.nonzero(fixing & (problem.cones[problem.block] <= Cone.DIAGONAL))
    b = problem.b[owner[entries]]
    reached = b - residual[owner[entries]]
    entries, ratio = entries[b * reached > 0], (b / np.where(reached, reached, 1))[b * reached > 0]
    if not len(entries):
        return None
    d = np.ones(problem.n)
    d[problem.offsets[problem.block[entries]] + problem.row[entries]] = np.sqrt(ratio)
    X = list(X)
    for number in np.unique(problem.block[entries]):
        block, part = X[number], d[problem.offsets[number] : problem.offsets[number + 1]]
        if isinstance(block, PartialMatrix):
            X[number] = block.scaled(part)
        else:
            X[number] = block * (np.outer(part, part) if block.ndim == 2 else part**2)
    return X


def projected(problem: Problem, lifted: Lifted, X: list[Any], residual: Floats) -> list[Any] | None:
    """The nearest X that meets the constraints, or None unless all blocks are dense or diagonal.

    What CG leaves lies where X is small and M is weak. There the correction's largest eigenvalue, which is all that
    it can cost in definiteness, is far below its norm.
    """
    if (problem.cones > Cone.DIAGONAL).any() or any(isinstance(block, PartialMatrix) for block in X):
        return None
    corrections = combination(problem, 0.0, -lifted.solve_gram(residual))
    return [block + correction for block, correction in zip(X, corrections, strict=True)]
