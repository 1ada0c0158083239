"""A problem's data, acting on flat block matrices."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from solver.arrays import Floats
from solver.primal_dual.space import Space
from solver.problem import Problem

# From this share of nonzeros, products with A are quicker from a dense copy.
DENSE_SHARE = 0.5


class Data:
    """`places` lists the entries of the upper triangles that some A_i touches, and `matrix` has A on those."""

    def __init__(self, problem: Problem) -> None:
        self.space = space = Space(problem)
        self.problem = problem = space.problem
        self.m, self.b = problem.m, problem.b
        starts = np.searchsorted(problem.matrix, np.arange(1, problem.m + 2))
        cost, rest = slice(starts[0]), slice(starts[0], None)
        upper = space.places(problem.block, problem.row, problem.col)
        lower = space.places(problem.block, problem.col, problem.row)
        self.C = np.zeros(space.size)
        self.C[upper[cost]] = self.C[lower[cost]] = problem.value[cost]

        number = np.full(space.size, -1)
        number[upper[rest]] = lower[rest]
        self.places = np.flatnonzero(number >= 0)
        self.block_places = np.searchsorted(self.places, space.unit_starts[: len(space.orders) + 1])
        self._mirrors = number[self.places]
        self._shares = np.where(self.places == self._mirrors, 0.5, 1.0)
        number[self.places] = np.arange(len(self.places))
        entries = problem.value[rest], number[upper[rest]], starts - starts[0]
        # A copy, since SciPy may sort the values in place.
        self.matrix = sp.csr_array(entries, (self.m, len(self.places)), copy=True)
        full = self.matrix.nnz > DENSE_SHARE * self.m * len(self.places)
        self._operator = self.matrix.toarray() if full else self.matrix
        self._transpose = self._operator.T
        self.free_columns = self.matrix[:, np.searchsorted(self.places, space.free.start) :]
        self.free_places = self.places[self.places >= space.free.start]

    def apply(self, X: Floats) -> Floats:
        """A(X), for X symmetric or not. Only `places` and their mirror images are read."""
        return self._operator @ ((X[self.places] + X[self._mirrors]) * self._shares)

    def adjoint(self, y: Floats) -> Floats:
        """Aᵀy = Σ y_i A_i."""
        result = np.zeros(self.space.size)
        result[self.places] = result[self._mirrors] = self._transpose @ y
        return result

    def subtract_adjoint(self, Z: Floats, y: Floats) -> None:
        """Z −= Aᵀy for a symmetric Z, at the cost of A's entries alone."""
        Z[self.places] = Z[self._mirrors] = Z[self.places] - self._transpose @ y

    def rows(self, chosen: slice = slice(None)) -> Floats:
        """The A_i as the rows of a dense array."""
        part = self.matrix[chosen]
        result = np.zeros((part.shape[0], self.space.size))
        row = np.repeat(np.arange(len(result)), np.diff(part.indptr))
        result[row, self.places[part.indices]] = result[row, self._mirrors[part.indices]] = part.data
        return result
