"""What each way to a Newton step costs, from the pattern of S's factor. Costs are flops at one core's BLAS rate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from solver.dual.columns import BATCH, ENTRY_FLOPS
from solver.dual.lifting import lift
from solver.dual.slack import Analysis
from solver.dual.start import find_start
from solver.linalg.supernodes import HESSIAN_COST, SOLVE_COST, Supernodes
from solver.methods import Estimate
from solver.point import DENSE_ORDER
from solver.primal_dual.space import Space
from solver.problem import Cone, Problem
from solver.schur import structure as block_structure

# Typical counts for a whole solve, and the rate and the overhead that turn them into nominal seconds.
NEWTON_STEPS = 32
CG_ITERATIONS = 10
FLOPS_PER_SECOND = 4e10
STEP_SECONDS = 1.5e-3
# The preconditioner always has room for this many columns.
LEAST_PIVOTS = 16
# The largest block for which M is assembled from dense blocks of S⁻¹.
BLOCK_ORDER = 300
# Numbers that the sparse approximate inverse stores for each constraint, at most.
APPROXIMATE_INVERSE = 240


@dataclass(frozen=True)
class ProductCost:
    name: str
    tree: Supernodes
    refresh: float  # once for each S
    multiply: float
    column: float
    bytes: float  # all but M and the preconditioner


def _block_costs(problem: Problem) -> tuple[float, float] | None:
    """For problems with dense semidefinite and diagonal blocks only. A large sparse block is never held densely."""
    orders = problem.sizes[problem.cones == Cone.SEMIDEFINITE].astype(float)
    if (problem.cones > Cone.DIAGONAL).any() or orders.max(initial=0) > BLOCK_ORDER:
        return None
    blocks = block_structure.Structure(Space(problem))
    flops = (blocks.assembly_seconds + blocks.factor_seconds) * FLOPS_PER_SECOND + 2 * np.sum(orders**3)
    return float(flops + STEP_SECONDS * FLOPS_PER_SECOND / 4), blocks.bytes + 48 * float(orders @ orders)


class Structure:
    """A problem, lifted and analysed. The plan's estimate and the solve share one."""

    _known: ClassVar[WeakKeyDictionary[Problem, Structure]] = WeakKeyDictionary()

    def __init__(self, problem: Problem) -> None:
        self.lifted = lift(problem)
        self.analysis = Analysis(self.lifted)
        self.start = find_start(self.lifted)
        self._blocks = _block_costs(problem)
        orders = problem.sizes[problem.cones == Cone.SEMIDEFINITE].astype(float)
        # Dense blocks of X are held several times over while they are recovered and verified.
        self._final_bytes = 32 * float(np.sum(orders[orders <= DENSE_ORDER] ** 2))

    @classmethod
    def of(cls, problem: Problem) -> Structure:
        if problem not in cls._known:
            cls._known[problem] = cls(problem)
        return cls._known[problem]

    @cached_property
    def products(self) -> list[ProductCost]:
        lifted, A = self.lifted, self.lifted.constraints
        merged, plain = (Supernodes(self.analysis.elimination, weights) for weights in (HESSIAN_COST, SOLVE_COST))
        n, m, stored = float(lifted.n), float(lifted.m), float(plain.panel_starts[-1])
        solve, hessian = plain.costs(SOLVE_COST).sum(), merged.costs(HESSIAN_COST).sum() + 20 * A.nnz
        used = np.unique(A.indices)
        terms = np.minimum(np.diff(A.indptr), n).mean()
        pass_over = ENTRY_FLOPS * A.nnz
        # The factor stands in CHOLMOD, in its copy and in our panels; X's pattern is about as large again.
        common = 300 * (A.nnz + len(lifted.cost)) + 8 * 8 * BATCH * n + 200 * m
        common += max(40 * stored, self._final_bytes) + 100 * stored * (n > DENSE_ORDER)
        dense = (8 if (lifted.row[used] == lifted.col[used]).all() else 30) * n * n + 8 * len(used) * n
        cliques = 8.0 * (merged.clique_starts[-1] + 2 * merged.panel_starts[-1] + 6 * float(merged.size.max()) ** 2)
        column = terms * (solve + pass_over)
        return [
            ProductCost("chordal", merged, hessian / 2, hessian, min(column, hessian), common + cliques),
            ProductCost("dense", plain, (0.4 * solve + 50 * n) * n, dense, terms * pass_over, common + 8 * n * n),
            ProductCost("low-rank", plain, m * terms * solve, m * terms * (solve + 20 * len(used)), column, common),
        ]

    def cheapest(self, schur: str, memory: float, name: str = "auto") -> tuple[ProductCost, Estimate]:
        """The fastest product that fits, or else the smallest."""
        options = [(cost, self._estimate(cost, schur, memory)) for cost in self.products if name in ("auto", cost.name)]
        return min(options, key=lambda pair: (max(pair[1].bytes, memory), pair[1].seconds))

    def by_blocks(self, cost: ProductCost, memory: float) -> tuple[float, float] | None:
        """The flops and bytes of M as a sum of block contributions, where that fits and beats its columns."""
        blocks, m = self._blocks, float(self.lifted.m)
        fits = blocks and cost.bytes + blocks[1] <= max(memory, cost.bytes + 4 * m * m)
        return blocks if blocks and fits and blocks[0] < 1.5 * m * cost.column + m**3 / 3 else None

    def _estimate(self, cost: ProductCost, schur: str, memory: float) -> Estimate:
        m, spreadable = float(self.lifted.m), 0.0
        if schur == "matrix-free":
            # Building the preconditioner is let cost as much as the iterations. A start from outside makes them as
            # many as a crowded problem does.
            iterations = CG_ITERATIONS * (30 if self.lifted.crowded or self.start.lifted.shifted else 1)
            step, extra = 2 * iterations * (cost.multiply + 4e6), 8 * m * (LEAST_PIVOTS + APPROXIMATE_INVERSE)
        elif blocks := self.by_blocks(cost, memory):
            step, extra = blocks
        else:
            step, spreadable = 1.5 * m * cost.column + m**3 / 3, 8 * m * m
            extra = spreadable + 8 * m * (LEAST_PIVOTS + APPROXIMATE_INVERSE)
        factorisation = cost.tree.costs(HESSIAN_COST).sum() / 3
        steps = NEWTON_STEPS * (4 if self.start.lifted.shifted else 1)
        seconds = steps * ((factorisation + cost.refresh + step) / FLOPS_PER_SECOND + STEP_SECONDS)
        return Estimate(float(seconds), float(cost.bytes + extra), spreadable)
