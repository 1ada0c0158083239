"""The algebra of flat block matrices."""

from __future__ import annotations

import math

import numpy as np
from numpy.linalg import LinAlgError

from solver.arrays import Floats
from solver.linalg import blocks, boundary
from solver.primal_dual.layout import Layout
from solver.primal_dual.second_order import SecondOrderCones
from solver.problem import Problem


class Space(Layout):
    """No operation changes its arguments. Free entries have no eigenvalues, and are zero in I and in an inverse."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.cones = SecondOrderCones(self.cone_sizes) if len(self.cone_sizes) else None

    def identity(self) -> Floats:
        result = np.zeros(self.size)
        result[self.diagonal] = result[self.linear] = 1
        if self.cones:
            result[self.conic] = self.cones.identity
        return result

    def cholesky(self, X: Floats) -> Floats | None:
        """Upper factors with X = UᵀU, and the vector parts unchanged. None where X is not inside the cone."""
        if not X[self.linear].min(initial=1) > 0:
            return None
        if self.cones and not self.cones.eigenvalues(X[self.conic]).min() > 0:
            return None
        factor = X.copy()
        return factor if blocks.cholesky(self.orders, factor) else None

    def inverse(self, factor: Floats) -> Floats:
        """X⁻¹ from `cholesky(X)`."""
        result = np.empty(self.size)
        blocks.inverse(self.orders, factor, result)
        result[self.linear], result[self.free] = 1 / factor[self.linear], 0
        if self.cones:
            result[self.conic] = self.cones.inverse(factor[self.conic])
        return result

    def product(self, A: Floats, B: Floats) -> Floats:
        """AB, which is not symmetric. Second-order cones have only the symmetric product."""
        result = np.empty(self.size)
        blocks.multiply(self.orders, A, B, result, False, False)
        result[self.linear], result[self.free] = A[self.linear] * B[self.linear], 0
        if self.cones:
            result[self.conic] = self.cones.product(A[self.conic], B[self.conic])
        return result

    def symmetric(self, A: Floats) -> Floats:
        """(A + Aᵀ)/2."""
        result = A.copy()
        blocks.symmetrise(self.orders, result)
        return result

    def eigenvalues(self, A: Floats) -> Floats:
        """A symmetric matrix's `degree` eigenvalues, unit by unit."""
        values = np.empty(len(self.diagonal))
        if not blocks.eigenvalues(self.orders, A[self.square].copy(), values):
            raise LinAlgError("the eigenvalues did not converge")
        conic = self.cones.eigenvalues(A[self.conic]).ravel() if self.cones else np.zeros(0)
        return np.concatenate([values, conic, A[self.linear]])

    def longest_step(
        self, X: Floats, factor: Floats, D: Floats, limit: float = math.inf, accuracy: float = 2e-3
    ) -> float:
        """The largest α ≤ limit with X + αD in the cone, from `cholesky(X)`.

        For large blocks it is a Lanczos estimate of that relative accuracy, which a factorisation has to confirm.
        """
        least = float((D[self.linear] / X[self.linear]).min(initial=0))
        if self.cones:
            least = min(least, self.cones.least_ratio(X[self.conic], D[self.conic]))
        limit = min(limit, -1 / least) if least < 0 else limit
        return boundary.longest_step(self.orders, X, factor, D, limit, accuracy)
