"""The self-dual embedding of de Klerk, Roos and Terlaky, which has a strictly feasible point on its central path.

It adds a pair h, κ ≥ 0 and asks for A(X) − hb, Aᵀy + S − hC and bᵀy − C•X − κ to fall by the same factor as the
complementarity X•S + hκ. Its map is skew-symmetric, so ΔX•ΔS + ΔhΔκ = 0, which is all that the analysis of a feasible
method uses. Where h stays positive, (X, y, S)/h tends to an optimum, and otherwise to a ray.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sdpmesh.solver.engines.primal_dual.kkt.iterate import Direction, Iterate
from sdpmesh.solver.engines.primal_dual.kkt.newton import Newton
from sdpmesh.solver.engines.primal_dual.kkt.scaling import Spectral
from sdpmesh.solver.engines.primal_dual.path_following.neighbourhood import Frame
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.schur.from_blocks.matrix import SchurMatrix


@dataclass(frozen=True, eq=False)
class Move:
    """Δ(X, y, S) = h·(growth·point + direction), Δh = h·growth and Δκ = h·kappa."""

    direction: Direction
    growth: float
    kappa: float


@dataclass(frozen=True, eq=False)
class Embedded:
    """`point` and `kappa` are held divided by h, so that the residuals suffer no cancellation."""

    point: Iterate
    kappa: float
    h: float

    def spectrum(self, mu: float) -> Floats:
        """The eigenvalues of V = (XS/μ)^½, the added pair's included."""
        products = self.point.data.space.eigenvalues(Frame(self.point).primal(self.point.X))
        return self._scaled(products, mu)

    def move(self, schur: SchurMatrix, mu: float, gradient: Callable[[Floats], Floats]) -> Move:
        """The Nesterov–Todd direction with D_X + D_S = −gradient(V)."""
        point, data, scaling = self.point, self.point.data, Spectral(self.point)
        v, scaled_mu = self._scaled(scaling.eigenvalues, mu), mu / self.h**2
        descent = -gradient(v)
        reduction = -float(v @ descent) / float(v @ v)  # of the complementarity, and so of the residuals
        newton = Newton(point, scaling, scaling.factorise(schur), poll=schur.run.poll)
        fixed = newton.solve(
            np.sqrt(scaled_mu) * scaling.primal_from_frame(scaling.diagonal(descent[:-1])), reduction=reduction
        )
        per_growth = newton.solve(-2 * point.X)
        # The complementarity equation of (h, κ) and the equation of the gap determine Δh/h.
        pair, gap = scaled_mu * v[-1] * descent[-1], point.dual - point.primal - self.kappa
        gain, slope = (data.b @ part.y - data.C @ part.X for part in (fixed, per_growth))
        growth = float((pair - reduction * gap - gain) / (gap + 2 * self.kappa + slope))
        parts = fixed.X + growth * per_growth.X, fixed.y + growth * per_growth.y, fixed.S + growth * per_growth.S
        return Move(Direction(*parts), growth, pair - self.kappa * growth)

    def longest_step(self, move: Move, limit: float) -> float:
        """An estimate of the step to the boundary."""
        point, along, growth = self.point, move.direction, move.growth
        whole = Direction(along.X + growth * point.X, along.y, along.S + growth * point.S)
        return min(*point.longest_steps(whole, limit), 1 / max(1 / limit, -growth, -move.kappa / self.kappa))

    def moved(self, move: Move, alpha: float) -> Embedded:
        factor = 1 + alpha * move.growth
        point = self.point.moved(move.direction, alpha / factor, alpha / factor)
        return Embedded(point, (self.kappa + alpha * move.kappa) / factor, self.h * factor)

    @property
    def interior(self) -> bool:
        return self.h > 0 and self.kappa > 0 and self.point.interior

    def _scaled(self, products: Floats, mu: float) -> Floats:
        return self.h * np.sqrt(np.append(products, self.kappa) / mu)
