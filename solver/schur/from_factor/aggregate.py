"""A problem's blocks as one sparse symmetric matrix, so that one factorisation serves any number of them.

Each block is first restated as a matrix inequality, as its cone prescribes. One last row holds the shift r of a start
outside the cone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.restating import as_matrix_inequality
from sdpmesh.solver.linalg.arrays import Floats, Ints, Sparse
from sdpmesh.solver.linalg.krylov.cg import conjugate_gradients

# An equation's two inequalities stand this far apart, relative to C, so that rounding leaves room between them.
EQUATION_WIDTH = 1e-10
# A Aᵀ is only solved with to correct small residuals, for which this many steps of CG and this accuracy are enough.
GRAM_STEPS, GRAM_ACCURACY = 50, 1e-6


@dataclass(frozen=True, eq=False)
class AggregateSlack:
    """S = cost − constraintsᵀ y, on the entries (row ≥ col) of a lower triangle in column order."""

    starts: Ints  # each block's first row; the last row comes after them all
    row: Ints
    col: Ints
    cost: Floats
    constraints: Sparse  # m × entries, CSR
    b: Floats
    shifted: bool = False

    @property
    def n(self) -> int:
        return int(self.starts[-1]) + 1

    @property
    def m(self) -> int:
        return len(self.b)

    @property
    def has_many_constraints(self) -> bool:
        """Whether m > 2n, which leaves M with clusters of eigenvalues that no few pivots remove."""
        return self.m > 2 * self.n

    @cached_property
    def on_diagonal(self) -> Ints:
        return np.flatnonzero(self.row == self.col)

    @cached_property
    def weight(self) -> Floats:
        return np.where(self.row == self.col, 1.0, 2.0)

    @cached_property
    def squares(self) -> Floats:
        """‖A_i‖², where an empty A_i takes the largest of the others."""
        squares = self.constraints.power(2) @ self.weight
        return np.where(squares > 0, squares, squares.max() or 1.0)

    @cached_property
    def _transposed(self) -> Sparse:
        return self.constraints.T

    def adjoint(self, y: Floats) -> Floats:
        return self._transposed @ y

    def slack(self, y: Floats) -> Floats:
        return self.cost - self.adjoint(y)

    def solve_gram(self, right: Floats) -> Floats:
        """(A Aᵀ)⁻¹ right, by at most a few dozen steps of CG."""
        return conjugate_gradients(
            lambda u: self.constraints @ (self.weight * self.adjoint(u)),
            lambda r: r / self.squares,
            right,
            limit=GRAM_STEPS,
            energy=GRAM_ACCURACY,
        ).x

    def lower(self, values: Floats) -> Sparse:
        return sp.csc_array((values, self.row, np.append(self.on_diagonal, len(values))), (self.n, self.n))

    def with_shift(self, penalty: float) -> AggregateSlack:
        """max bᵀy − penalty · r with C − Aᵀy + rI ⪰ 0 and r ≥ 0, where r is one more entry of y."""
        identity = sp.csr_array((np.full(self.n, -1.0), self.on_diagonal, [0, self.n]), (1, len(self.cost)))
        constraints = sp.vstack([self.constraints, identity], format="csr")
        cost, b = np.append(self.cost[:-1], 0.0), np.append(self.b, -penalty)
        return replace(self, cost=cost, constraints=constraints, b=b, shifted=True)


def aggregate_slack(given: Problem) -> AggregateSlack:
    problem = as_matrix_inequality(given)
    starts = problem.offsets
    n = int(starts[-1]) + 1
    matrix, block, row, col, value = problem.matrix, problem.block, problem.col, problem.row, problem.value
    keys = np.append((starts[block] + col) * n + starts[block] + row, np.arange(n) * (n + 1))
    keys, flat_index = np.unique(keys, return_inverse=True)
    data = sp.csr_array((value, (matrix, flat_index[: len(value)])), (problem.m + 1, len(keys)))
    cost = data[:1].toarray()[0]
    free = np.flatnonzero(np.repeat(given.cones == Cone.FREE, np.diff(starts)))
    cost[np.searchsorted(keys, free * (n + 1))] += EQUATION_WIDTH * np.abs(cost).max()
    cost[-1] = 1.0
    return AggregateSlack(starts, keys % n, keys // n, cost, data[1:], problem.b)
