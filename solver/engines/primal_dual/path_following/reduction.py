"""Park's constraint-reduced HKM direction, for M̂ = Σ w_j M_j.

A block is a unit of `Layout`: a semidefinite block, a second-order cone, or one row of a diagonal block. The paper's
weights w_j are 1 for the active blocks and 0 for the others. With any weights, the direction meets (7), (8) and (9*),
where ΔX_ε has the factor 1 − w_j in block j. The analysis uses nothing else of it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from sdpmesh.solver.engines.primal_dual.kkt.iterate import Direction, Iterate
from sdpmesh.solver.engines.primal_dual.kkt.newton import DEFAULT_DEFECT, Newton
from sdpmesh.solver.engines.primal_dual.kkt.scaling import Hkm
from sdpmesh.solver.engines.primal_dual.path_following.neighbourhood import Frame
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.schur.factor import Factor


@dataclass(frozen=True, eq=False)
class Reduced:
    direction: Direction
    perturbation: float  # ‖Z^½ ΔX_ε Z^½‖_F, which is τ times (16) or (17)


Condition = Callable[[Reduced], bool]


class _Weighted(Hkm):
    """The HKM scaling with each block multiplied by its weight, whose Schur matrix is M̂."""

    def __init__(self, point: Iterate, weights: Floats) -> None:
        super().__init__(point)
        self.weights = weights

    def first_half(self, D: Floats) -> Floats:
        return super().first_half(self.weights * D)


class ReducedSystem:
    """(11)–(13) towards XZ = μI, with the residual reduction factor `reduction`. No choice of blocks changes g."""

    def __init__(self, point: Iterate, mu: float, reduction: float, poll: Callable[[], None]) -> None:
        self.point, self.reduction, self.data, self.scaling, self.poll = point, reduction, point.data, Hkm(point), poll
        self.r_p: Floats | float = reduction * point.primal_residual if reduction else 0.0
        R_d = reduction * point.dual_residual if reduction else np.zeros(len(point.S))
        self.target = mu * point.S_inverse - point.X
        # This is the direction with Δy = 0. It meets (8) and (9), and leaves g of (7).
        self.known = Direction(self.target - self.scaling.apply(R_d) if reduction else self.target, 0 * point.y, R_d)
        self.g = self.r_p - self.data.apply(self.known.X)
        self.cg_iterations = 0

    def solve(self, inverse: Factor, weights: Floats, condition: Condition, cg_limit: int = 0) -> Reduced | None:
        """The direction, if it meets the condition. `inverse` solves with the M̂ of these weights, one for each block.

        Without a `cg_limit` this is the paper's direction. With one, conjugate gradients on the true M, preconditioned
        with M̂, take up a part of g first. The reduced solve is left with the rest, so its perturbation shrinks.
        """
        data, w = self.data, self.data.space.spread(weights)
        exact, rest = self.known, self.g  # `exact` meets (8) and (9), and leaves `rest` of (7)
        search, previous = None, 0.0
        for steps_left in range(cg_limit, -1, -1):
            dy = inverse.solve(rest)  # (11)
            dS = data.adjoint(-dy)
            last = Direction(-self.scaling.apply(dS), dy, dS)
            direction = exact + Direction(w * last.X, dy, dS)  # (12), (13)
            found = Reduced(direction, self._size(1 - w, last.X))  # ΔX_ε of Lemma 3.1
            if condition(found):
                return self._refined(found, exact, inverse, w, condition)
            if not steps_left:
                break
            self.poll()
            self.cg_iterations += 1
            energy = float(rest @ dy)
            search = last + _times(energy / previous, search) if search else last
            product, previous = data.apply(search.X), energy
            if not (curvature := float(search.y @ product)) > 0 < energy:  # rounding error has taken over
                break
            exact, rest = exact + _times(energy / curvature, search), rest - energy / curvature * product
        return None

    def _refined(
        self, found: Reduced, exact: Direction, inverse: Factor, w: Floats, condition: Condition
    ) -> Reduced | None:
        """Makes (7) hold where rounding error has spoilt it, and adds the equations of the free variables."""
        data = self.data
        defect = norm(self.r_p - data.apply(found.direction.X))
        if defect <= DEFAULT_DEFECT * (1 + norm(data.b) + norm(self.g)) and not len(data.free_indices):
            return found
        newton = Newton(self.point, _Weighted(self.point, w), inverse, poll=self.poll)
        direction = newton.solve(w * self.target + (1 - w) * exact.X, reduction=self.reduction)
        found = Reduced(direction, self._size(1 - w, self.scaling.apply(exact.S - direction.S)))
        return found if condition(found) else None

    def _size(self, left_out: Floats, change: Floats) -> float:
        return float(norm(Frame(self.point).primal(left_out * change))) if left_out.any() else 0.0


def _times(factor: float, direction: Direction) -> Direction:
    return Direction(factor * direction.X, factor * direction.y, factor * direction.S)
