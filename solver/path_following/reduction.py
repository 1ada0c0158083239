"""Park's constraint-reduced HKM direction, and Algorithm 2, which chooses the blocks that it keeps.

A block is a unit of the core's layout: a semidefinite block, a second-order cone, or one row of a diagonal block.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from solver.arrays import Floats, Ints
from solver.path_following.neighbourhood import Frame
from solver.primal_dual.iterate import Direction, Iterate
from solver.primal_dual.newton import Inverse, Newton
from solver.primal_dual.scaling import Hkm
from solver.schur.matrix import SchurMatrix


@dataclass(frozen=True, eq=False)
class Reduced:
    direction: Direction
    perturbation: float  # ‖Z^½ ΔX_ε Z^½‖_F, which is τ times (16) or (17)
    active: int


class _ActivePart(Hkm):
    """The HKM scaling with the inactive blocks left out, whose Schur matrix is M̂."""

    def __init__(self, point: Iterate, active: Floats) -> None:
        super().__init__(point)
        self.active = active

    def lift(self, D: Floats) -> Floats:
        return super().lift(self.active * D)


def reduced_direction(point: Iterate, inverse: Inverse, blocks: Ints, mu: float, share: float) -> Reduced:
    """(11)–(13) towards XZ = μI, which remove `share` of the residuals. `inverse` solves with those blocks' M̂."""
    space, whole = point.data.space, Hkm(point)
    kept = np.zeros(space.units)
    kept[blocks] = 1
    active = space.spread(kept)
    # In an inactive block, (12) keeps the term in R_d and drops the one in Δy.
    known = (1 - active) * whole.apply(share * point.dual_residual) if share else 0.0
    direction = Newton(point, _ActivePart(point, active), inverse).solve(
        mu * point.S_inverse - point.X - known, None, share
    )
    dropped = -(1 - active) * whole.apply(direction.S) + known  # ΔX_ε of Lemma 3.1
    return Reduced(direction, float(norm(Frame(point).primal(dropped))), len(blocks))


@dataclass
class ExploratoryConstruction:
    """Algorithm 2. `count` is p̂₀, the number of active blocks the last time."""

    schur: SchurMatrix
    name: str  # under which its flops are counted
    enabled: bool
    shrink: float  # r_s
    expand: float  # r_e
    count: int

    def direction(self, point: Iterate, mu: float, share: float, condition: Callable[[Reduced], bool]) -> Reduced:
        schur, space, scaling = self.schur, self.schur.space, Hkm(point)
        # Step 2. A free variable has no Z to judge it by, and always stays.
        sizes = space.unit_sums(point.X**2) * space.unit_sums(point.S_inverse**2)
        free = space.free.stop - space.free.start
        sizes[space.units - free :] = math.inf
        order = np.argsort(-sizes, kind="stable")
        # Steps 3 to 5: shrink, roll back, expand. Each adds its blocks to the sum so far.
        tries = math.floor(self.shrink * self.count), self.count, math.ceil(self.expand * self.count)
        values, summed = np.zeros(schur.storage.size), 0
        for count in (max(1 + free, count) for count in tries):
            if self.enabled and summed < count < space.units:
                self._add(values, scaling, order[summed:count])
                summed = count
                if factor := schur.try_factorise(values):  # M̂ has full rank
                    found = reduced_direction(point, factor, order[:count], mu, share)
                    if condition(found):
                        self.count = count
                        return found
        # Step 6
        self._add(values, scaling, order[summed:])
        self.count = space.units
        newton = Newton(point, scaling, schur.factorise(values), poll=schur.run.poll)
        return Reduced(newton.towards(mu, share=share), 0.0, space.units)

    def _add(self, values: Floats, scaling: Hkm, blocks: Ints) -> None:
        self.schur.assemble(*scaling.factors, blocks, values)
        self.schur.run.count(f"{self.name}_flops", float(self.schur.flops[blocks].sum()))
