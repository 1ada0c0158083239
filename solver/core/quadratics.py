"""Second-order cones that only state a quadratic term of the objective.

With e = ±1, u = x₀ + e·x₁ and v = x₀ − e·x₁, the cone says u v ≥ ‖z‖² for its tail z. Suppose that one constraint
fixes u, that no other touches x₀ or x₁, and that v has a positive cost. Then v = ‖z‖²/u at an optimum, so z is a free
vector with a quadratic cost. An epigraph ‖·‖² ≤ t has this form in (P) and in (D) alike, at any scale of its data.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.linalg.arrays import Floats, Ints

# The two coefficients of the constraint that fixes u may differ in size by this fraction, which is rounding error.
ROUNDING = 1e-15


@dataclass(frozen=True)
class Quadratics:
    """Each array has an entry for each such cone. Its constraint is coefficient · u = b_i."""

    blocks: Ints
    constraints: Ints
    coefficient: Floats
    sign: Floats  # e
    u: Floats
    u_cost: Floats
    v_cost: Floats

    @property
    def curvature(self) -> Floats:
        """The q of the term q‖z‖²/2."""
        return 2 * self.v_cost / self.u

    @property
    def constant(self) -> float:
        return float(self.u_cost @ self.u)

    def dual_values(self, squares: Floats) -> tuple[Floats, Floats]:
        """(s₀ + e·s₁)/2 and the multiplier that put s on the cone's boundary, given the squared norm of its tail.

        (s₀ − e·s₁)/2 is `v_cost` at every y.
        """
        half = squares / (4 * self.v_cost)
        return half, (self.u_cost - half) / self.coefficient


def find_quadratics(problem: Problem) -> Quadratics:
    count = len(problem.sizes)
    in_head = ((problem.cones == Cone.SECOND_ORDER) & (problem.sizes > 2))[problem.block] & (problem.row < 2)
    costs, of_cost = np.zeros((2, count)), in_head & (problem.matrix == 0)
    costs[problem.row[of_cost], problem.block[of_cost]] = problem.value[of_cost]
    heads = np.flatnonzero(in_head & (problem.matrix > 0))
    heads = heads[np.bincount(problem.block[heads], minlength=count)[problem.block[heads]] == 2]
    first, second = heads[np.argsort(problem.block[heads], kind="stable")].reshape(-1, 2).T

    matrix, block, coefficient = problem.matrix[first], problem.block[first], problem.value[first]
    ratio, u = problem.value[second] / coefficient, problem.b[matrix - 1] / coefficient
    sign = np.sign(ratio)
    u_cost, v_cost = (costs[0, block] + sign * costs[1, block]) / 2, (costs[0, block] - sign * costs[1, block]) / 2
    is_alone = (matrix == problem.matrix[second]) & (np.bincount(problem.matrix)[matrix] == 2)
    found = is_alone & (np.abs(ratio - sign) <= ROUNDING) & (u > 0) & (v_cost > 0)
    return Quadratics(*(part[found] for part in (block, matrix - 1, coefficient, sign, u, u_cost, v_cost)))
