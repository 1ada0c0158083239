"""A large block of X, which is never stored densely."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from solver.arrays import Floats, Ints, Sparse


@dataclass(frozen=True, eq=False)
class PartialMatrix:
    """X = slack⁻¹ · middle · slack⁻¹, with its entries on a chordal pattern written out.

    `entries` is a symmetric CSR array whose stored zeros count as known. `elimination` lists the rows in an order
    that eliminates the pattern without fill.
    """

    entries: Sparse
    elimination: Ints
    slack: Sparse
    middle: Sparse

    @property
    def shape(self) -> tuple[int, int]:
        return self.entries.shape

    def multiply(self, vectors: Floats) -> Floats:
        """X · vectors, for the whole X."""
        from solver.linalg.sparse_cholesky import factorise

        factor = factorise(self.slack)
        return factor.solve(self.middle @ factor.solve(vectors))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Columns drawn from the normal distribution with covariance X."""
        from solver.linalg.sparse_cholesky import factorise

        root = factorise(self.middle, shift_if_needed=True).root()
        return factorise(self.slack).solve(root @ rng.standard_normal((self.shape[0], count)))

    def scaled(self, d: Floats) -> PartialMatrix:
        """diag(d) · X · diag(d), for a positive d."""
        return PartialMatrix(
            _congruent(self.entries, d), self.elimination, _congruent(self.slack, 1 / d), _congruent(self.middle, 1 / d)
        )

    @classmethod
    def assemble(cls, order: int, parts: list[tuple[Ints, PartialMatrix | Floats]]) -> PartialMatrix:
        """The matrix that has each part on its own rows and is zero elsewhere. A 1-D part is a diagonal."""
        rest = np.setdiff1d(np.arange(order), np.concatenate([rows for rows, _ in parts]))
        whole = [(rows, _as_partial(part)) for rows, part in [*parts, (rest, np.zeros(len(rest)))] if len(rows)]

        def join(name: str) -> Sparse:
            pieces = [(rows, getattr(part, name).tocoo()) for rows, part in whole]
            row = np.concatenate([rows[piece.row] for rows, piece in pieces])
            col = np.concatenate([rows[piece.col] for rows, piece in pieces])
            return sp.csr_array((np.concatenate([piece.data for _, piece in pieces]), (row, col)), (order, order))

        elimination = np.concatenate([rows[part.elimination] for rows, part in whole])
        return cls(join("entries"), elimination, join("slack"), join("middle"))


def _congruent(matrix: Sparse, d: Floats) -> Sparse:
    matrix = matrix.tocsr()
    data = matrix.data * np.repeat(d, np.diff(matrix.indptr)) * d[matrix.indices]
    return sp.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def _as_partial(part: PartialMatrix | Floats) -> PartialMatrix:
    if isinstance(part, PartialMatrix):
        return part
    n = len(part)
    row, col = (np.arange(n), np.arange(n)) if part.ndim == 1 else np.divmod(np.arange(n * n), n)
    entries = sp.csr_array((part.ravel(), (row, col)), (n, n))
    return PartialMatrix(entries, np.arange(n), sp.eye_array(n, format="csr"), entries)
