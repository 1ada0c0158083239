"""S⁻¹ as dense blocks, for problems of small blocks. M is then a sum of block contributions with S⁻¹ on both sides,
so a sparse M stays sparse and the blocks can be scattered.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.cones.registry import is_matrix
from sdpmesh.solver.core.limits import check_memory
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.restating import as_matrix_inequality
from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.schur.factor import Factor
from sdpmesh.solver.schur.from_blocks.data import Data
from sdpmesh.solver.schur.from_blocks.matrix import SchurMatrix
from sdpmesh.solver.schur.from_factor.operator import SchurOperator
from sdpmesh.solver.schur.preconditioners.kronecker import KroneckerPreconditioners
from sdpmesh.solver.schur.scatter import Solve

# Cancellation can leave nothing of the border's Schur complement, so it is kept above this fraction of its entry in M.
CORNER_FLOOR = 1e-14
# Bytes for each entry of the blocks: C, S, its factor and inverse, and the low-rank preconditioner's eigenvectors.
ENTRY_BYTES = 96


class DenseBlocks:
    """M + ridge · I from dense blocks, where the ridge enters as one more diagonal block.

    The shift r of an infeasible start has a dense row in M. That row is eliminated last, as a border.
    """

    def __init__(self, given: Problem, operator: SchurOperator) -> None:
        problem = as_matrix_inequality(given)
        check_memory(ENTRY_BYTES * float(np.sum(problem.sizes[is_matrix(problem.cones)] ** 2.0)), "a dense S⁻¹")
        self._operator, self._m, each = operator, problem.m, np.arange(problem.m)
        entries = zip(
            (problem.matrix, problem.block, problem.row, problem.col, problem.value),
            (each + 1, 0 * each + len(problem.sizes), each, each, 0 * each + 1.0),
            strict=True,
        )
        cones, sizes = np.append(problem.cones, Cone.DIAGONAL), np.append(problem.sizes, problem.m)
        matrix, block, row, col, value = (np.append(*pair) for pair in entries)
        self._data = Data(Problem.from_entries(cones, sizes, problem.b, matrix, block, row, col, value))
        self._ridge_indices = self._data.space.start[-1] + each

    def factor(self) -> Factor:
        operator, m = self._operator, self._m
        with threads.blas_threads(threads.cores()):
            W = self._inverse()
            inner = self._schur.factor(W, W)
        if operator.m == m:
            return inner
        border = operator.columns(np.array([m]))[0]
        solved = inner.solve(border[:m])
        corner = max(border[m] - border[:m] @ solved, CORNER_FLOOR * border[m])

        def solve(right: Floats) -> Floats:
            x = inner.solve(right[:m])
            last = (right[m] - border[:m] @ x) / corner
            return np.append(x - last * solved, last)

        return Factor(solve, inner.shift)

    def low_rank_preconditioner(self, columns: int) -> Solve:
        """The shift's row is preconditioned by its diagonal entry."""
        inner, m = self._preconditioners.low_rank(self._inverse(), columns), self._m
        last = self._operator.diagonal()[m:]
        return lambda residual: np.append(inner(residual[:m]), residual[m:] / last)

    def _inverse(self) -> Floats:
        data, space, y, m = self._data, self._data.space, self._operator.y, self._m
        S = data.C - data.adjoint(y[:m]) + y[m:].sum() * space.identity()
        S[self._ridge_indices] = self._operator.ridge**-0.5
        factor = space.cholesky(S)
        if factor is None:
            raise np.linalg.LinAlgError("S is not positive definite")
        return space.inverse(factor)

    @cached_property
    def _schur(self) -> SchurMatrix:
        return SchurMatrix(self._data, self._operator.run)

    @cached_property
    def _preconditioners(self) -> KroneckerPreconditioners:
        return KroneckerPreconditioners(self._data)
