"""Monteiro–Zhang scalings. Each writes the linearised XS = μI as

    ΔX + H(ΔS) = μS⁻¹ − X − (a second-order term),

so that the Schur matrix is M = A H Aᵀ. H is applied in two linear halves, H = second_half ∘ first_half. A second-order
term is given as a result of the first half, so that a sum of terms needs the second half only once.

A free entry has no such equation. It gets a large weight in H, which `Newton` corrects for.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import cast

import numpy as np
from scipy.linalg import blas

from sdpmesh.solver.cones.nonnegative import DiagonalScaling
from sdpmesh.solver.cones.semidefinite import SemidefiniteScaling
from sdpmesh.solver.engines.primal_dual.kkt.iterate import Direction, Iterate
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.linalg.dense import blocks
from sdpmesh.solver.schur.factor import Factor
from sdpmesh.solver.schur.from_blocks.matrix import SchurMatrix

HKM, NESTEROV_TODD, DUAL_HKM = 0.0, 0.5, 1.0


class Scaling(ABC):
    def __init__(self, point: Iterate) -> None:
        self.point, self.data, self.space = point, point.data, point.data.space
        # On the central path, a linear entry of size x has the weight x²/μ.
        self.free_weights = (1 + point.X[self.space.free] ** 2) / (point.mu or 1e-8)

    @abstractmethod
    def first_half(self, D: Floats) -> Floats: ...

    @abstractmethod
    def second_half(self, half: Floats) -> Floats: ...

    @abstractmethod
    def second_order(self, predictor: Direction) -> Floats:
        """Mehrotra's term ΔXΔS, as a result of the first half."""

    @property
    @abstractmethod
    def factors(self) -> tuple[Floats, Floats]:
        """L and R with H(D) = (LDR + RDL)/2, for `SchurMatrix.assemble`."""

    def apply(self, D: Floats) -> Floats:
        """H(D)."""
        return self.second_half(self.first_half(D))

    def measure(self, half: Floats) -> Floats:
        """A(second_half(half))."""
        return self.data.apply(self.second_half(half))

    def schur_product(self, y: Floats) -> Floats:
        """My."""
        return self.measure(self.first_half(self.data.adjoint(y)))

    def factorise(self, schur: SchurMatrix) -> Factor:
        return schur.factor(*self.factors)

    def _with_free(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        if len(self.free_weights):
            left, right = left.copy(), right.copy()
            left[self.space.free], right[self.space.free] = self.free_weights, 1
        return left, right


class Hkm(Scaling):
    """H(D) = (XDS⁻¹ + S⁻¹DX)/2, which needs no eigenvalues and exploits a sparse D."""

    @cached_property
    def factors(self) -> tuple[Floats, Floats]:
        return self._with_free(self.point.X, self.point.S_inverse)

    def first_half(self, D: Floats) -> Floats:
        return self._left_product(self.factors[0], D)

    def second_order(self, predictor: Direction) -> Floats:
        return self._left_product(predictor.X, predictor.S)

    def second_half(self, half: Floats) -> Floats:
        result = self._vector_parts(half)
        blocks.multiply(self.space.orders, half, self.point.S_inverse, result, False, False)
        blocks.symmetrise(self.space.orders, result)
        return result

    def measure(self, half: Floats) -> Floats:
        data, result = self.data, self._vector_parts(half)
        blocks.multiply_at(self.space.orders, half, self.point.S_inverse, result, data.flat_indices, data.block_starts)
        return data.apply(result)

    def _left_product(self, left: Floats, D: Floats) -> Floats:
        """L·D in the semidefinite blocks, and already all of L·D·S⁻¹ in the others."""
        space, right, result = self.space, self.factors[1], np.empty(self.space.size)
        blocks.multiply_symmetric(space.orders, left, D, result)
        rest = slice(space.linear.start, None)
        result[rest] = left[rest] * D[rest] * right[rest]
        if space.second_order:
            result[space.conic] = space.second_order.triple(left[space.conic], D[space.conic], right[space.conic])
        return result

    def _vector_parts(self, half: Floats) -> Floats:
        result, rest = np.empty(self.space.size), slice(self.space.square.stop, None)
        result[rest] = half[rest]
        return result


class Spectral(Scaling):
    """The scalings P that make PXPᵀ = Λ^(1 − exponent) and P⁻ᵀSP⁻¹ = Λ^exponent, for the eigenvalues Λ of XS.

    It works in Nesterov and Todd's frame, where G⁻¹XG⁻ᵀ = GᵀSG = V = Λ^(1/2), and P = Λ^(1/4 − exponent/2) G⁻¹.
    Second-order cones get the Nesterov–Todd scaling whatever the exponent, and their V is not diagonal.
    """

    def __init__(self, point: Iterate, exponent: float = NESTEROV_TODD) -> None:
        super().__init__(point)
        self.exponent, free = exponent, self.space.free
        factors = point.X, point.S, point.X_factor, point.S_factor
        self._parts = [algebra.scaling(*factors) for algebra in self.space.algebras]
        self._square = cast(SemidefiniteScaling, self._parts[0])
        self.eigenvalues = np.concatenate([part.eigenvalues for part in self._parts])  # of XS
        self._with_free_part = [*self._parts, DiagonalScaling(free, np.sqrt(self.free_weights), np.zeros(0))]

    def dual_in_frame(self, D: Floats) -> Floats:
        """GᵀDG. D may be a stack of matrices."""
        return self._congruence(D, transpose=False)

    def primal_from_frame(self, D: Floats) -> Floats:
        """GDGᵀ."""
        return self._congruence(D, transpose=True)

    def primal_in_frame(self, D: Floats) -> Floats:
        """G⁻¹DG⁻ᵀ."""
        result = D.copy()
        for part in self._with_free_part:
            part.inverse_congruence(result)
        return result

    def diagonal(self, values: Floats) -> Floats:
        """The matrix in the frame that has V's eigenvectors and these values in place of `eigenvalues`."""
        result, ends = np.zeros(self.space.size), np.cumsum([algebra.degree for algebra in self.space.algebras])
        for part, own in zip(self._parts, np.split(values, ends[:-1]), strict=True):
            part.write_diagonal(own, result)
        return result

    def scaled_product(self, dX: Floats, dS: Floats) -> Floats:
        """P·ΔX·ΔS·P⁻¹, up to a rotation. Its symmetric part is H_P(ΔXΔS)."""
        product = self.space.product(self.primal_in_frame(dX), self.dual_in_frame(dS))
        if self.exponent != NESTEROV_TODD:
            product[self.space.square] *= self._skew
        return product

    def first_half(self, D: Floats) -> Floats:
        half = self.dual_in_frame(D)
        if self.exponent != NESTEROV_TODD:
            half[self.space.square] *= self._weights
        return half

    def second_half(self, half: Floats) -> Floats:
        return self.primal_from_frame(half)

    def second_order(self, predictor: Direction) -> Floats:
        space, term = self.space, self.space.symmetric(self.scaled_product(predictor.X, predictor.S))
        if self.exponent != NESTEROV_TODD:
            row, col = self._square.pairs
            term[space.square] /= (self._skew * col + row / self._skew) / 2
        for part in self._parts if self.exponent == NESTEROV_TODD else self._parts[1:]:
            part.divide(term)
        return term

    @cached_property
    def factors(self) -> tuple[Floats, Floats]:
        if self.exponent not in (HKM, NESTEROV_TODD):
            raise ValueError("only the HKM and Nesterov–Todd scalings are Kronecker products")
        space, W = self.space, np.empty(self.space.size)
        for part in self._with_free_part:
            part.write_point(W)
        if self.exponent == NESTEROV_TODD:
            return W, W
        left, right = (np.append(M[space.square], W[space.square.stop :]) for M in (self.point.X, self.point.S_inverse))
        return left, right

    def factorise(self, schur: SchurMatrix) -> Factor:
        """Other exponents than 0 and 1/2 give M no structure to exploit, and take m·size numbers of memory."""
        if self.exponent in (HKM, NESTEROV_TODD):
            return super().factorise(schur)
        rows = self.dual_in_frame(self.data.rows())
        rows[:, self.space.square] *= np.sqrt(self._weights)
        return schur.factorise_dense(blas.dsyrk(1.0, rows.T, trans=True, lower=True).T)

    def _congruence(self, D: Floats, transpose: bool) -> Floats:
        result = D.copy()
        for part in self._with_free_part:
            part.congruence(result, transpose)
        return result

    @cached_property
    def _skew(self) -> Floats:
        """p_i/p_j, for P = diag(p)·G⁻¹."""
        row, col = self._square.pairs
        return (row / col) ** (0.5 - self.exponent)

    @cached_property
    def _weights(self) -> Floats:
        """In the frame, H multiplies each entry by its weight."""
        row, col = self._square.pairs
        return (self._skew * row + col / self._skew) / (self._skew * col + row / self._skew)
