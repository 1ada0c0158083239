"""Park's constraint-reduced HKM direction, and Algorithm 2, which chooses the blocks that it keeps.

A block is a unit of `Layout`: a semidefinite block, a second-order cone, or one row of a diagonal block.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from sdpmesh.solver.engines.primal_dual.kkt.iterate import Direction, Iterate, starting_sizes
from sdpmesh.solver.engines.primal_dual.kkt.newton import DEFAULT_DEFECT, Newton
from sdpmesh.solver.engines.primal_dual.kkt.scaling import Hkm
from sdpmesh.solver.engines.primal_dual.path_following.neighbourhood import Frame
from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.schur.factor import Factor
from sdpmesh.solver.schur.from_blocks.data import Data
from sdpmesh.solver.schur.from_blocks.matrix import SchurMatrix, Values

# A start that is too large costs a few iterations, and one that is too small a great many.
START_MARGIN = 10
# Blocks whose starts differ by this factor are told apart as well as by any larger one.
START_SPREAD = 1000


def blockwise_start(data: Data) -> Iterate:
    """A centred point whose Z_j grow with C_j, block by block, as in the SDPT3 start that the paper cites.

    Blocks that are far from binding then look inactive from the first iteration on.
    """
    space, identity, (primal, dual) = data.space, data.space.identity(), starting_sizes(data)
    costs = np.sqrt(space.unit_sums(data.C**2) / np.maximum(1, space.unit_sums(identity**2)))
    least = max(costs[costs > 0].min(initial=math.inf), costs.max() / START_SPREAD)
    weights = space.spread(np.maximum(1, costs / least))
    X, S = primal * weights.max() / weights, dual * weights
    return Iterate(data, START_MARGIN * X * identity, np.zeros(data.m), START_MARGIN * S * identity)


@dataclass(frozen=True, eq=False)
class Reduced:
    direction: Direction
    perturbation: float  # ‖Z^½ ΔX_ε Z^½‖_F, which is τ times (16) or (17)


class _ActivePart(Hkm):
    """The HKM scaling with the inactive blocks left out, whose Schur matrix is M̂."""

    def __init__(self, point: Iterate, active: Floats) -> None:
        super().__init__(point)
        self.active = active

    def first_half(self, D: Floats) -> Floats:
        return super().first_half(self.active * D)


class ReducedSystem:
    """(11)–(13) towards XZ = μI, with the residual reduction factor `reduction`. No choice of blocks changes g."""

    def __init__(self, point: Iterate, mu: float, reduction: float) -> None:
        self.point, self.reduction, self.data, self.scaling = point, reduction, point.data, Hkm(point)
        self.r_p: Floats | float = reduction * point.primal_residual if reduction else 0.0
        self.R_d: Floats | float = reduction * point.dual_residual if reduction else 0.0
        self.target = mu * point.S_inverse - point.X
        self.known = self.target - self.scaling.apply(point.dual_residual) * reduction if reduction else self.target
        self.g = self.r_p - self.data.apply(self.known)

    def solve(self, inverse: Factor, blocks: Ints, condition: Callable[[Reduced], bool]) -> Reduced | None:
        """The direction, if it meets the condition. `inverse` solves with the M̂ of these blocks."""
        data, kept = self.data, np.zeros(self.data.space.units)
        kept[blocks] = 1
        active = data.space.spread(kept)
        dy = inverse.solve(self.g)  # (11)
        change = data.adjoint(dy)
        image = self.scaling.apply(change)
        direction = Direction(self.known + active * image, dy, self.R_d - change)  # (12), (13)
        found = Reduced(direction, self._size((1 - active) * image))  # ΔX_ε of Lemma 3.1
        if not condition(found):
            return None
        defect = norm(self.r_p - data.apply(direction.X))
        if defect <= DEFAULT_DEFECT * (1 + norm(data.b) + norm(self.g)) and not len(data.free_indices):
            return found
        # `Newton` solves the same equations with refinement, and with those of the free variables.
        newton = Newton(self.point, _ActivePart(self.point, active), inverse)
        direction = newton.solve(np.where(active, self.target, self.known), reduction=self.reduction)
        found = Reduced(direction, self._size((1 - active) * self.scaling.apply(self.R_d - direction.S)))
        return found if condition(found) else None

    def _size(self, perturbation: Floats) -> float:
        return float(norm(Frame(self.point).primal(perturbation))) if perturbation.any() else 0.0


@dataclass
class ExploratoryConstruction:
    """Algorithm 2. `count` is p̂₀, the number of active blocks the last time."""

    schur: SchurMatrix
    name: str  # under which its flops are counted
    enabled: bool
    shrink: float  # r_s
    expand: float  # r_e
    count: int

    def direction(self, point: Iterate, mu: float, reduction: float, condition: Callable[[Reduced], bool]) -> Reduced:
        schur, space, system = self.schur, self.schur.space, ReducedSystem(point, mu, reduction)
        # Step 2. A free variable has no Z by which to rank it, and is always kept.
        sizes = space.unit_sums(point.X**2) * space.unit_sums(point.S_inverse**2)
        free = space.free.stop - space.free.start
        sizes[space.units - free :] = math.inf
        order = np.argsort(-sizes, kind="stable")
        # Steps 3 to 5: shrink, roll back, expand. Each adds its blocks to the sum so far.
        tries = math.floor(self.shrink * self.count), self.count, math.ceil(self.expand * self.count)
        values, summed = schur.zeros(), 0
        for count in (max(1 + free, count) for count in tries):
            if self.enabled and summed < count < space.units:
                self._add(values, system.scaling, order[summed:count])
                summed = count
                factor = schur.try_factorise(values)  # None unless M̂ has full rank
                if factor and (found := system.solve(factor, order[:count], condition)):
                    self.count = count
                    return found
        # Step 6
        self._add(values, system.scaling, order[summed:])
        self.count = space.units
        whole = system.solve(schur.factorise(values), order, lambda found: True)
        assert whole is not None
        return whole

    def _add(self, values: Values, scaling: Hkm, blocks: Ints) -> None:
        self.schur.assemble(*scaling.factors, blocks, values)
        self.schur.run.count(f"{self.name}_flops", float(self.schur.flops[blocks].sum()))
