"""M as a sum of block contributions, for problems of many small blocks. The primal-dual core assembles it, with
S⁻¹ on both sides, so a sparse M stays sparse and the blocks can be scattered.
"""

from __future__ import annotations

import numpy as np

from solver.arrays import Floats
from solver.dual.operator import SchurOperator
from solver.linalg import threads
from solver.linalg.cg import Solution
from solver.primal_dual.data import Data
from solver.problem import Cone, Problem
from solver.schur.matrix import SchurMatrix


class BlockSolver:
    """The ridge enters as one more diagonal block. The shift's row of M is dense, so it borders the rest."""

    def __init__(self, problem: Problem, operator: SchurOperator) -> None:
        self._operator, self._m, each = operator, problem.m, np.arange(problem.m)
        entries = zip(
            (problem.matrix, problem.block, problem.row, problem.col, problem.value),
            (each + 1, 0 * each + len(problem.sizes), each, each, 0 * each + 1.0),
            strict=True,
        )
        cones, sizes = np.append(problem.cones, Cone.DIAGONAL), np.append(problem.sizes, problem.m)
        matrix, block, row, col, value = (np.append(*pair) for pair in entries)
        self._data = Data(Problem.from_entries(cones, sizes, problem.b, matrix, block, row, col, value))
        self._schur = SchurMatrix(self._data.space, operator.run)
        self._ridge_places = self._data.space.start[-1] + each

    def refresh(self) -> None:
        data, space, y, m = self._data, self._data.space, self._operator.y, self._m
        S = data.C - data.adjoint(y[:m]) + y[m:].sum() * space.identity()
        S[self._ridge_places] = self._operator.ridge**-0.5
        with threads.blas_threads(threads.cores()):
            factor = space.cholesky(S)
            if factor is None:
                raise np.linalg.LinAlgError("S is not positive definite")
            W = space.inverse(factor)
            self._factor = self._schur.factor(W, W)
        if len(y) > m:
            self._border = self._operator.columns(np.array([m]))[0]
            self._solved_border = self._factor.solve(self._border[:m])
            # Cancellation can leave nothing of the corner.
            self._corner = max(self._border[m] - self._border[:m] @ self._solved_border, 1e-14 * self._border[m])

    def solve(self, right: Floats, *, limit: int, energy: float = 0.0, residual: float = 0.0) -> Solution:
        m = self._m
        x = self._factor.solve(right[:m])
        if len(right) > m:
            last = (right[m] - self._border[:m] @ x) / self._corner
            x = np.append(x - last * self._solved_border, last)
        return Solution(x, np.zeros_like(right), 0, True)
