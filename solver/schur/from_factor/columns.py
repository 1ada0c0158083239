"""Columns of M and products with it by solves with S: Algorithms 5–7 of Bellavia, Gondzio and Porcelli."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats, Ints, ranges
from sdpmesh.solver.linalg.chordal.supernodes import SOLVE_COST
from sdpmesh.solver.schur.from_factor import inverse_products
from sdpmesh.solver.schur.from_factor.outer_products import Entries, decompose
from sdpmesh.solver.schur.from_factor.slack import Slack

# Terms that are solved for together: enough for BLAS 3, and few enough to stay in cache.
BATCH = 32
# Each entry of A costs a column about as much time as this many flops of BLAS.
ENTRY_FLOPS = 50
# With a dense S⁻¹ at hand, a term costs this many flops for each row instead of a solve, and batches can be larger.
LOOKUP_FLOPS, LOOKUP_BATCH = 10.0, 8 * BATCH


@dataclass(frozen=True)
class _Batch:
    terms: Ints
    solved: Floats  # rows S⁻¹v
    p: Ints  # where each term finds S⁻¹p and S⁻¹q among them
    q: Ints


class FactorColumns:
    def __init__(self, slack: Slack, poll: Callable[[], None]) -> None:
        self.slack, self.poll, tree = slack, poll, slack.tree
        A, self.m = slack.aggregate.constraints, slack.aggregate.m
        starts = A.indptr.astype(np.intp)
        owner, w = np.repeat(np.arange(self.m), np.diff(starts)), A.data * slack.aggregate.weight[A.indices]
        self.entries = Entries(starts, owner, slack.row[A.indices], slack.col[A.indices], w)
        self.terms = decompose(self.entries, tree.root[tree.node])
        self.counts = np.diff(self.terms.starts)
        self.solve_flops = float(tree.costs(SOLVE_COST).sum())
        self.inverse: Floats | None = None  # a dense S⁻¹ saves the solves

    @property
    def term_flops(self) -> float:
        solve = self.solve_flops if self.inverse is None else LOOKUP_FLOPS * len(self.inverse)
        return solve + ENTRY_FLOPS * len(self.entries.w)

    def columns(self, chosen: Ints, out: Floats | None = None) -> Floats:
        """Those columns of M, as rows. An `out` that is narrower than m gets their last entries only."""
        out = np.empty((len(chosen), self.m)) if out is None else out

        def fill(part: slice) -> None:
            out[part] = 0
            for batch, slots in self._batches(chosen[part]):
                self._add(
                    batch, slots, np.full_like(slots, self.m - out.shape[1]), np.full_like(slots, self.m), out[part]
                )

        self._each(fill, chosen)
        return out

    def gradient_and_diagonal(self, chosen: Ints) -> Floats:
        """A_i • S⁻¹ and M_ii for those i, as two rows."""
        gradient, diagonal = np.zeros(len(chosen)), np.zeros((len(chosen), 1))

        def fill(part: slice) -> None:
            for batch, slots in self._batches(chosen[part]):
                owner = self.terms.owner[batch.terms]
                self._add(batch, slots, owner, owner + 1, diagonal[part])
                products = self.terms.vectors[self.terms.q[batch.terms]].multiply(batch.solved[batch.p]).sum(axis=1)
                np.add.at(gradient[part], slots, self.terms.alpha[batch.terms] * products)

        self._each(fill, chosen)
        return np.array([gradient, diagonal[:, 0]])

    def product(self, chosen: Ints, vector: Floats) -> Floats:
        """Those entries of M · vector. Algorithm 5, line 5, with α·wᵀ(Aᵀy)w for the misprinted term."""
        out, V = np.zeros(len(chosen)), self.slack.matrix(self.slack.aggregate.adjoint(vector))

        def fill(part: slice) -> None:
            for batch, slots in self._batches(chosen[part]):
                products = np.einsum("tn,nt->t", batch.solved[batch.p], V @ batch.solved[batch.q].T)
                np.add.at(out[part], slots, self.terms.alpha[batch.terms] * products)

        self._each(fill, chosen)
        return out

    def _each(self, fill: Callable[[slice], None], chosen: Ints) -> None:
        threads.each(fill, threads.slices(len(chosen), self.counts[chosen].sum() * self.term_flops))

    def _batches(self, chosen: Ints) -> Iterator[tuple[_Batch, Ints]]:
        """The constraints' terms, with the index in `chosen` of each one's owner."""
        counts, n = self.counts[chosen], self.slack.tree.n
        terms, slots = ranges(self.terms.starts[chosen], counts), np.repeat(np.arange(len(chosen)), counts)
        size = BATCH if self.inverse is None else LOOKUP_BATCH
        for start in range(0, len(terms), size):
            self.poll()
            some = terms[start : start + size]
            p, q = self.terms.p[some], self.terms.q[some]
            if self.inverse is not None and q.max() < n:
                yield _Batch(some, self.inverse, p, q), slots[start : start + size]
                continue
            needed, numbers = np.unique(np.append(p, q), return_inverse=True)
            yield _Batch(some, self._solved(needed), *np.split(numbers, 2)), slots[start : start + size]

    def _solved(self, needed: Ints) -> Floats:
        vectors = self.terms.vectors
        if self.inverse is not None:
            return vectors[needed] @ self.inverse
        counts = vectors.indptr[needed + 1] - vectors.indptr[needed]
        stored, x = ranges(vectors.indptr[needed], counts), np.zeros((self.slack.tree.n, len(needed)))
        x[vectors.indices[stored], np.repeat(np.arange(len(needed)), counts)] = vectors.data[stored]
        return np.ascontiguousarray(self.slack.solve(x).T)

    def _add(self, batch: _Batch, slots: Ints, low: Ints, high: Ints, out: Floats) -> None:
        e, alpha = self.entries, self.terms.alpha[batch.terms]
        inverse_products.add_terms(
            batch.solved, batch.p, batch.q, alpha, slots, low, high, e.starts, e.a, e.b, e.w, out
        )
