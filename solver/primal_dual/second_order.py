"""The Jordan algebra of second-order cones that lie one after another.

It is scaled so that a cone acts like a 2×2 semidefinite block: x has the eigenvalues (x₀ ± ‖x₁…‖)/√2, the identity
is (√2, 0, …), and xᵀs is the trace of x∘s. J is diag(1, −1, …, −1). Arrays may have leading axes.
"""

import math

import numpy as np

from solver.arrays import Floats, Ints, starts_of

ROOT_TWO = math.sqrt(2)


class SecondOrderCones:
    def __init__(self, sizes: Ints) -> None:
        self.sizes, self.heads = sizes, starts_of(sizes)[:-1]
        self.signs = np.full(sizes.sum(), -1.0)  # J
        self.signs[self.heads] = 1
        self.tail = (1 - self.signs) / 2
        self.identity = ROOT_TWO * (1 - self.tail)

    def spread(self, per_cone: Floats) -> Floats:
        return np.repeat(per_cone, self.sizes, axis=-1)

    def dot(self, a: Floats, b: Floats) -> Floats:
        return np.add.reduceat(a * b, self.heads, axis=-1)

    def eigenvalues(self, x: Floats) -> Floats:
        """A row for each cone, with the smaller one first."""
        radius = np.sqrt(self.dot(self.tail * x, x))
        return np.stack([x[self.heads] - radius, x[self.heads] + radius], axis=1) / ROOT_TWO

    def with_eigenvalues(self, x: Floats, values: Floats) -> Floats:
        """The element with x's eigenvectors and these eigenvalues."""
        radius = np.maximum(np.sqrt(self.dot(self.tail * x, x)), np.finfo(float).tiny)
        result = self.tail * x / self.spread(radius) * self.spread(values[:, 1] - values[:, 0])
        result[self.heads] = values.sum(axis=1)
        return result / ROOT_TWO

    def determinant(self, x: Floats) -> Floats:
        return self.eigenvalues(x).prod(axis=1)

    def inverse(self, x: Floats) -> Floats:
        return self.signs * x / self.spread(self.determinant(x))

    def root(self, x: Floats) -> Floats:
        return self.with_eigenvalues(x, np.sqrt(self.eigenvalues(x)))

    def product(self, a: Floats, b: Floats) -> Floats:
        """a∘b, the counterpart of (AB + BA)/2."""
        result = self.spread(a[self.heads]) * b + self.spread(b[self.heads]) * a
        result[self.heads] = self.dot(a, b)
        return result / ROOT_TWO

    def quotient(self, r: Floats, v: Floats) -> Floats:
        """The d with v∘d = r."""
        head = self.dot(self.signs * v, r) / (ROOT_TWO * self.determinant(v))
        result = (ROOT_TWO * r - self.spread(head) * v) / self.spread(v[self.heads])
        result[self.heads] = head
        return result

    def triple(self, left: Floats, d: Floats, right: Floats) -> Floats:
        """The counterpart of (LDR + RDL)/2."""
        outer = left * self.spread(self.dot(right, d)) + right * self.spread(self.dot(left, d))
        return (outer - self.spread(self.dot(self.signs * left, right)) * self.signs * d) / 2

    def scaling_point(self, x: Floats, s: Floats) -> Floats:
        """Nesterov and Todd's w, with triple(w, s, w) = x."""
        x_size, s_size = np.sqrt(self.determinant(x)), np.sqrt(self.determinant(s))
        x, s = x / self.spread(x_size), s / self.spread(s_size)
        return (x + self.signs * s) * self.spread(np.sqrt(x_size / s_size / (2 + self.dot(x, s))))

    def least_ratio(self, x: Floats, d: Floats) -> float:
        """The smallest eigenvalue of x^(−1/2) d x^(−1/2) over the cones."""
        scale = self.with_eigenvalues(x, self.eigenvalues(x) ** -0.5)
        return float(self.eigenvalues(self.triple(scale, d, scale)).min())
