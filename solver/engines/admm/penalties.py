"""ADMM's penalty for each entry of x, and the factor of A H Aᵀ that goes with it.

One number σ balances the primal and the dual residual. Beside it, each nonnegative entry has a penalty of its own:
a high one while it is positive, so that it acts nearly as a free variable, and a low one while it is zero, so that it
stays there. Step 2 of the splitting thus all but enforces the active bounds and ignores the others.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.linalg import norm

from sdpmesh.solver.engines.admm.iterate import Iterate
from sdpmesh.solver.engines.admm.program import Program
from sdpmesh.solver.linalg.arrays import TINY, Floats

# A nonnegative entry's penalty is multiplied or divided by this. More makes a wrong guess slow to correct.
BOUND_FACTOR = 10.0
# A free variable's penalty is this many times σ, so that its equation in (D) holds almost exactly at each step.
FREE_FACTOR = 1e3
# σ stays as it is while the residuals' ratio is within this factor of 1, and moves by at most the second at a time.
BALANCED, LARGEST_CHANGE = 1.5, 100.0
# σ stays within this factor of its first value, which keeps an infeasible problem's iterates finite.
RANGE = 1e8
# Norms below this, in a problem whose b and c have norm 1, are rounding error and give no scale.
NEGLIGIBLE = 1e-10


class Penalties:
    h: Floats  # all the penalties
    root: Floats  # the square roots of those of the cone's entries

    def __init__(self, program: Program, sigma: float | None, state: dict[str, Any] | None) -> None:
        self._program, cone = program, program.cone
        self._base, self._is_fixed = _equilibrated(program), sigma is not None
        self._bounds: Floats = state["bounds"] if state else np.ones(cone.linear.stop - cone.linear.start)
        self.sigma, self.factorisations = 1.0, 0
        self._factorise()
        self._first = sigma or self._first_sigma()
        self._change(float(state["sigma"]) if state else self._first, self._bounds)

    def state(self) -> dict[str, Any]:
        return {"sigma": self.sigma, "bounds": self._bounds}

    def split(self, point: Iterate) -> tuple[Floats, Floats]:
        """The w and the d with x̃ − x = H Aᵀw + d and A d = 0. On an infeasible problem they tend to its rays."""
        program = self._program
        w = program.normal.solve(point.primal_residual)
        return w, -self.h * (point.dual_residual + program.At @ w)

    def adapt(self, point: Iterate, *, may_factorise: bool) -> bool:
        """Returns whether any penalty has changed."""
        program, (w, d) = self._program, self.split(point)
        sigma, bounds = self.sigma, self._bounds
        ratio = norm(d / np.sqrt(self.h)) / max(float(norm(np.sqrt(self.h) * (program.At @ w))), TINY)
        if not (self._is_fixed or 1 / BALANCED < ratio < BALANCED) and (may_factorise or not len(program.curvature)):
            sigma *= float(np.clip(ratio, 1 / LARGEST_CHANGE, LARGEST_CHANGE))
            sigma = min(max(sigma, self._first / RANGE), self._first * RANGE)
        if may_factorise:
            bounds = np.where(point.x[program.cone.linear] > 0, BOUND_FACTOR, 1 / BOUND_FACTOR)
        return self._change(sigma, bounds)

    def _change(self, sigma: float, bounds: Floats) -> bool:
        factor, same_bounds = sigma / self.sigma, np.array_equal(bounds, self._bounds)
        self.sigma, self._bounds = sigma, bounds
        if same_bounds and factor == 1:
            return False
        if same_bounds and not len(self._program.curvature):
            self.h, self.root = self.h * factor, self.root * factor**0.5
            self._program.normal.multiply_weights(factor)
        else:
            self._factorise()
        return True

    def _factorise(self) -> None:
        program, h = self._program, self.sigma * self._base
        h[program.cone.linear] *= self._bounds
        self.h, self.root = np.append(h, 1 / program.curvature), np.sqrt(h)
        program.normal.factorise(self.h)
        self.factorisations += 1

    def _first_sigma(self) -> float:
        """A quadratic term sets the scale of the entries that it shares constraints with. Without one, σ is the ratio
        of the least x with A x = b to the least c − Aᵀy.
        """
        program, h, root, coned = self._program, self.h, self.root, slice(self._program.cone.free.start)
        if len(program.curvature):
            squares = program.A.power(2)
            of_terms, of_cone = squares[:, len(root) :] @ h[len(root) :], squares[:, coned] @ h[coned]
            if (both := (of_terms > 0) & (of_cone > 0)).any():
                return float(np.median(of_terms[both] / of_cone[both]))
        x = norm((program.At @ program.normal.solve(program.b))[coned] * root[coned])
        s = norm((program.c - program.At @ program.normal.solve(program.A @ (h * program.c)))[coned] * root[coned])
        return float(x / s) if min(x, s) > NEGLIGIBLE else 1.0


def _equilibrated(program: Program) -> Floats:
    """The penalties at σ = 1, with which a scalar weighs as much in its constraints as their blocks do."""
    cone, squares = program.cone, program.A.power(2)
    of_blocks = squares @ (np.arange(program.size) < cone.linear.start)
    rows = np.where(of_blocks > 0, of_blocks, squares.sum(axis=1))
    columns = (squares.T @ (1 / np.maximum(rows, TINY)))[: cone.size]
    base = 1 / np.where(columns > 0, np.clip(columns, 1 / RANGE, RANGE), 1.0)
    base[: cone.linear.start] = 1
    base[cone.free] = FREE_FACTOR * np.maximum(base[cone.free], 1)
    return base
