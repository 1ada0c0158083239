"""Three ways to compute A(S⁻¹), M's diagonal and products with M = A(S⁻¹ ⊗ S⁻¹)Aᵀ, without M."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats, Ints, starts_of
from sdpmesh.solver.linalg.chordal.selected_inverse import SelectedInverse
from sdpmesh.solver.schur.from_factor import inverse_products
from sdpmesh.solver.schur.from_factor.columns import FactorColumns
from sdpmesh.solver.schur.from_factor.local_entries import LocalEntries

# Rows of the dense inverse that are extended together.
BAND = 256
# Extending the inverse is bound by memory, and takes as long as this many flops for each entry of the factor and row.
EXTEND_FLOPS = 8.0


class LowRankProduct:
    """The paper's product: solves with S for each term of each A_i. It stores nothing but the factor."""

    local: LocalEntries | None = None
    values: Floats
    fills_from_inverse = False  # whether `fill` needs `refresh`

    def __init__(self, source: FactorColumns, flops: float) -> None:
        self.source, self.slack, self.flops = source, source.slack, flops
        self._all = np.arange(source.m)

    def refresh(self) -> Floats:
        """Starts from a new factor of S, and returns A(S⁻¹)."""
        gradient, self._diagonal = self.source.gradient_and_diagonal(self._all)
        return gradient

    def diagonal(self) -> Floats:
        return self._diagonal

    def multiply(self, vector: Floats) -> Floats:
        return self.source.product(self._all, vector)

    def fill(self, chosen: Ints, out: Floats) -> None:
        """Those columns of M, as the rows of `out`."""
        self.source.columns(chosen, out)


class _InverseProduct(LowRankProduct):
    """A product from entries of S⁻¹, which stand in `values`."""

    local: LocalEntries

    def __init__(self, source: FactorColumns, flops: float, whole: bool) -> None:
        super().__init__(source, flops)
        aggregate = self.slack.aggregate
        self.local = LocalEntries(source.entries, self.slack.tree, whole)
        used = np.unique(aggregate.constraints.indices)
        used = used[np.lexsort((self.slack.row[used], self.slack.col[used]))]
        self._row, self._col = self.slack.row[used], self.slack.col[used]
        self._spread = sp.csr_array(aggregate.constraints[:, used].T)
        self._collect = sp.csr_array(aggregate.constraints[:, used] * aggregate.weight[used])
        # A constraint of many terms gets its column sooner from one product.
        self._many_terms = source.counts * source.term_flops > flops
        self.fills_from_inverse = whole or bool(self._many_terms.any())

    def fill(self, chosen: Ints, out: Floats) -> None:
        many = np.flatnonzero(self._many_terms[chosen])
        for start, stop in zip(np.append(0, many + 1), np.append(many, len(chosen)), strict=True):
            if start < stop:
                self.source.columns(chosen[start:stop], out[start:stop])
        for slot in many:
            out[slot] = self._column(chosen[slot])[-out.shape[1] :]

    def _column(self, i: int) -> Floats:
        self.source.poll()
        return self.multiply((self._all == i).astype(float))

    def diagonal(self) -> Floats:
        diagonal, rest = self.local.diagonal(self.values), self.local.needs_solves
        few = rest[~self._many_terms[rest]]
        diagonal[few] = self.source.gradient_and_diagonal(few)[1]
        for i in rest[self._many_terms[rest]]:
            diagonal[i] = self._column(i)[i]
        return diagonal


class ChordalProduct(_InverseProduct):
    """M v is minus the derivative of the selected inverse along Aᵀv, which costs a few factorisations."""

    def __init__(self, source: FactorColumns, flops: float) -> None:
        super().__init__(source, flops, whole=False)
        tree = self.slack.tree
        self.inverse = SelectedInverse(tree)
        self.values, self._panels = self.inverse.cliques, np.empty(tree.panel_starts[-1])
        self._in_panels = tree.locate(self._row, self._col, tree.panel_starts)
        self._in_cliques = tree.locate(self._row, self._col, tree.clique_starts)

    def refresh(self) -> Floats:
        self.inverse.invert(self.slack.panels)
        return self._collect @ self.values[self._in_cliques]

    def sandwich(self, vector: Floats) -> Floats:
        """The panels of S⁻¹ (Aᵀv) S⁻¹, valid until the next call."""
        self._panels.fill(0)
        self._panels[self._in_panels] = self._spread @ vector
        self.inverse.sandwich(self._panels)
        return self._panels

    def multiply(self, vector: Floats) -> Floats:
        return self._collect @ self.sandwich(vector)[self._in_panels]


class DenseProduct(_InverseProduct):
    """For a factor that is nearly dense: holds all of S⁻¹."""

    def __init__(self, source: FactorColumns, flops: float) -> None:
        tree = source.slack.tree
        self.W = source.inverse = np.empty((tree.n, tree.n))
        super().__init__(source, flops, whole=True)
        self.values = self.W.ravel()
        cuts = np.flatnonzero(np.diff(tree.first[:-1] // BAND, prepend=-1))
        wide = np.flatnonzero(tree.width >= BAND)
        self._bands = np.unique(np.concatenate([cuts, wide, wide + 1, [len(tree.width)]]))
        self._on_diagonal = bool((self._row == self._col).all())
        self._starts = starts_of(np.bincount(self._col, minlength=tree.n))
        off = np.flatnonzero(self._row != self._col)
        coordinates = np.append(self._row, self._col[off]), np.append(self._col, self._row[off])
        whole = sp.csr_array((np.append(np.arange(len(self._row)), off), coordinates), self.W.shape)
        self._whole = whole.indptr.astype(np.int32), whole.indices.astype(np.int32), whole.data

    def refresh(self) -> Floats:
        tree, kernels, steps = self.slack.tree, self.slack.kernels, self.slack.panels.copy()
        for low, high in zip(self._bands[-2::-1], self._bands[:0:-1], strict=True):
            self.source.poll()
            with threads.one_large_call(float(tree.width[low]) ** 3 / 1.5):
                # Inverting a block of order w from its factor takes w³ / 1.5 flops.
                kernels.start_band(low, high, steps, self.W)
            end, stored = tree.first[high], tree.panel_starts[high] - tree.panel_starts[low]
            parts = threads.slices(tree.n - end, EXTEND_FLOPS * stored * tree.n)
            threads.each(
                lambda job: kernels.extend_band(job[0], job[1], steps, self.W, job[2], job[3]),
                [(low, high, end + p.start, end + p.stop) for p in parts],
            )
            kernels.close_band(low, high, steps, self.W)
        return self._collect @ self.W[self._row, self._col]

    def multiply(self, vector: Floats) -> Floats:
        values, n, n_threads = self._spread @ vector, len(self.W), threads.useful_count(self.flops)
        if self._on_diagonal:
            # These cuts give each thread an equal area of the lower triangle.
            v, cuts = np.zeros(n), (n * np.sqrt(np.arange(n_threads + 1) / n_threads)).astype(int)
            v[self._row] = values
            parts = threads.each(
                lambda k: inverse_products.squared_product(self.W, v, *cuts[k : k + 2]), range(n_threads)
            )
            return self._collect @ np.sum(parts, axis=0)[self._row]
        V, out = (*self._whole[:2], values[self._whole[2]]), np.empty(len(values))
        threads.each(
            lambda k: inverse_products.sampled_sandwich(self.W, *V, self._starts, self._row, out, k, n_threads),
            range(n_threads),
        )
        return self._collect @ out


PRODUCTS: dict[str, type[LowRankProduct]] = {
    "chordal": ChordalProduct,
    "dense": DenseProduct,
    "low-rank": LowRankProduct,
}
