"""Monteiro–Zhang scalings. Each writes the linearised XS = μI as

    ΔX + H(ΔS) = μS⁻¹ − X − (a second-order term),

so that the Schur matrix is M = A H Aᵀ. H comes in two linear halves, H = lower ∘ lift, and second-order terms are
given as lifted, since sums can then share the second half.

A free entry has no such equation. It gets a large weight in H, which `Newton` corrects for.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import blas

from solver.arrays import Floats, Ints, ranges, starts_of
from solver.linalg import blocks
from solver.primal_dual.iterate import Direction, Iterate
from solver.schur.matrix import SchurMatrix
from solver.schur.storage import Factor

HKM, NESTEROV_TODD, DUAL_HKM = 0.0, 0.5, 1.0


class Scaling(ABC):
    def __init__(self, point: Iterate) -> None:
        self.point, self.data, self.space = point, point.data, point.data.space
        # On the central path, a linear entry of size x has the weight x²/μ.
        self.free_weights = (1 + point.X[self.space.free] ** 2) / (point.mu or 1e-8)

    @abstractmethod
    def lift(self, D: Floats) -> Floats: ...

    @abstractmethod
    def lower(self, lifted: Floats) -> Floats: ...

    @abstractmethod
    def second_order(self, predictor: Direction) -> Floats:
        """Mehrotra's term ΔXΔS, lifted."""

    @property
    @abstractmethod
    def factors(self) -> tuple[Floats, Floats]:
        """L and R with H(D) = (LDR + RDL)/2, for `SchurMatrix.assemble`."""

    def apply(self, D: Floats) -> Floats:
        """H(D)."""
        return self.lower(self.lift(D))

    def measure(self, lifted: Floats) -> Floats:
        """A(lower(lifted))."""
        return self.data.apply(self.lower(lifted))

    def schur_product(self, y: Floats) -> Floats:
        """My."""
        return self.measure(self.lift(self.data.adjoint(y)))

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

    def lift(self, D: Floats) -> Floats:
        return self._lift(self.factors[0], D)

    def second_order(self, predictor: Direction) -> Floats:
        return self._lift(predictor.X, predictor.S)

    def lower(self, lifted: Floats) -> Floats:
        result = self._vector_parts(lifted)
        blocks.multiply(self.space.orders, lifted, self.point.S_inverse, result, False, False)
        blocks.symmetrise(self.space.orders, result)
        return result

    def measure(self, lifted: Floats) -> Floats:
        data, result = self.data, self._vector_parts(lifted)
        blocks.multiply_at(self.space.orders, lifted, self.point.S_inverse, result, data.places, data.block_places)
        return data.apply(result)

    def _lift(self, left: Floats, D: Floats) -> Floats:
        """L·D in the semidefinite blocks, and already all of L·D·S⁻¹ in the others."""
        space, right, result = self.space, self.factors[1], np.empty(self.space.size)
        blocks.multiply_symmetric(space.orders, left, D, result)
        rest = slice(space.linear.start, None)
        result[rest] = left[rest] * D[rest] * right[rest]
        if space.cones:
            result[space.conic] = space.cones.triple(left[space.conic], D[space.conic], right[space.conic])
        return result

    def _vector_parts(self, lifted: Floats) -> Floats:
        result, rest = np.empty(self.space.size), slice(self.space.square.stop, None)
        result[rest] = lifted[rest]
        return result


class Spectral(Scaling):
    """The scalings P that make PXPᵀ = Λ^(1 − exponent) and P⁻ᵀSP⁻¹ = Λ^exponent, for the eigenvalues Λ of XS.

    It works in Nesterov and Todd's frame, where G⁻¹XG⁻ᵀ = GᵀSG = V = Λ^(1/2), and P = Λ^(1/4 − exponent/2) G⁻¹.
    Second-order cones get the Nesterov–Todd scaling whatever the exponent, and their V is not diagonal.
    """

    def __init__(self, point: Iterate, exponent: float = NESTEROV_TODD) -> None:
        super().__init__(point)
        space, X, S = self.space, point.X, point.S
        self.exponent = exponent
        # With U_S U_Xᵀ = Q V Zᵀ, Gᵀ = V^(−1/2) Zᵀ U_X (Todd, Toh and Tütüncü).
        vectors, roots = np.empty(space.square.stop), np.empty(len(space.diagonal))
        blocks.multiply(space.orders, point.S_factor, point.X_factor, vectors, False, True)
        if not (np.isfinite(vectors).all() and blocks.singular_vectors(space.orders, vectors, roots)):
            raise LinAlgError("the singular values did not converge")
        self._row_lengths = np.repeat(space.orders, space.orders)
        self._roots = roots
        self._transposed = np.empty(space.square.stop)
        blocks.multiply(space.orders, vectors, point.X_factor, self._transposed, False, False)
        self._transposed *= np.repeat(roots**-0.5, self._row_lengths)
        self._ratios = np.sqrt(np.append(X[space.linear] / S[space.linear], self.free_weights))
        conic: Floats = np.zeros(0)
        if space.cones:
            self._w = space.cones.scaling_point(X[space.conic], S[space.conic])
            self._g = space.cones.root(self._w)
            self._v = space.cones.triple(self._g, S[space.conic], self._g)
            conic = space.cones.eigenvalues(self._v).ravel()
        self.eigenvalues = np.concatenate([roots**2, conic**2, X[space.linear] * S[space.linear]])  # of XS

    def dual_in_frame(self, D: Floats) -> Floats:
        """GᵀDG. D may be a stack of matrices."""
        return self._congruence(D, transpose=False)

    def primal_from_frame(self, D: Floats) -> Floats:
        """GDGᵀ."""
        return self._congruence(D, transpose=True)

    def primal_in_frame(self, D: Floats) -> Floats:
        """G⁻¹DG⁻ᵀ."""
        space, result, rest = self.space, D.copy(), slice(self.space.linear.start, None)
        blocks.congruence(space.orders, self._inverse, result[None], False)
        result[rest] /= self._ratios
        if space.cones:
            inverse = space.cones.inverse(self._g)
            result[space.conic] = space.cones.triple(inverse, D[space.conic], inverse)
        return result

    def diagonal(self, values: Floats) -> Floats:
        """The matrix in the frame that has V's eigenvectors and these values in place of `eigenvalues`."""
        space, result = self.space, np.zeros(self.space.size)
        square, conic, linear = np.split(values, np.cumsum([len(self._roots), 2 * len(space.cone_sizes)]))
        result[space.diagonal], result[space.linear] = square, linear
        if space.cones:
            result[space.conic] = space.cones.with_eigenvalues(self._v, conic.reshape(-1, 2))
        return result

    def scaled_product(self, dX: Floats, dS: Floats) -> Floats:
        """P·ΔX·ΔS·P⁻¹, up to a rotation. Its symmetric part is H_P(ΔXΔS)."""
        product = self.space.product(self.primal_in_frame(dX), self.dual_in_frame(dS))
        if self.exponent != NESTEROV_TODD:
            product[self.space.square] *= self._skew
        return product

    def lift(self, D: Floats) -> Floats:
        lifted = self.dual_in_frame(D)
        if self.exponent != NESTEROV_TODD:
            lifted[self.space.square] *= self._weights
        return lifted

    def lower(self, lifted: Floats) -> Floats:
        return self.primal_from_frame(lifted)

    def second_order(self, predictor: Direction) -> Floats:
        space, term = self.space, self.space.symmetric(self.scaled_product(predictor.X, predictor.S))
        row, col = self._pairs
        skew = 1 if self.exponent == NESTEROV_TODD else self._skew
        term[space.square] /= (skew * col + row / skew) / 2
        term[space.linear] /= np.sqrt(self.point.X[space.linear] * self.point.S[space.linear])
        if space.cones:
            term[space.conic] = space.cones.quotient(term[space.conic], self._v)
        return term

    @cached_property
    def factors(self) -> tuple[Floats, Floats]:
        if self.exponent not in (HKM, NESTEROV_TODD):
            raise ValueError("only the HKM and Nesterov–Todd scalings are Kronecker products")
        space, W = self.space, np.empty(self.space.size)
        blocks.multiply(space.orders, self._transposed, self._transposed, W, True, False)
        W[space.linear.start :] = self._ratios
        if space.cones:
            W[space.conic] = self._w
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
        space, result = self.space, D.copy()
        blocks.congruence(space.orders, self._transposed, result.reshape(-1, space.size), transpose)
        result[..., space.linear.start :] *= self._ratios
        if space.cones:
            result[..., space.conic] = space.cones.triple(self._g, D[..., space.conic], self._g)
        return result

    @cached_property
    def _inverse(self) -> Floats:
        """G⁻¹ = V⁻¹GᵀS."""
        inverse = np.empty(self.space.square.stop)
        blocks.multiply(self.space.orders, self._transposed, self.point.S, inverse, False, False)
        return inverse / np.repeat(self._roots, self._row_lengths)

    @cached_property
    def _pairs(self) -> tuple[Floats, Floats]:
        """v_i and v_j at each place (i, j)."""
        firsts: Ints = np.repeat(starts_of(self.space.orders)[:-1], self.space.orders)
        return np.repeat(self._roots, self._row_lengths), self._roots[ranges(firsts, self._row_lengths)]

    @cached_property
    def _skew(self) -> Floats:
        """p_i/p_j, for P = diag(p)·G⁻¹."""
        row, col = self._pairs
        return (row / col) ** (0.5 - self.exponent)

    @cached_property
    def _weights(self) -> Floats:
        """In the frame, H multiplies each entry by its weight."""
        row, col = self._pairs
        return (self._skew * row + col / self._skew) / (self._skew * col + row / self._skew)
