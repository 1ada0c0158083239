"""M from the factor of S as work for a cluster: each worker receives y and factorises S itself."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.linalg.chordal.supernodes import HESSIAN_COST, SOLVE_COST, Supernodes
from sdpmesh.solver.schur.from_factor.aggregate import AggregateSlack
from sdpmesh.solver.schur.from_factor.columns import FactorColumns
from sdpmesh.solver.schur.from_factor.products import PRODUCTS, LowRankProduct
from sdpmesh.solver.schur.from_factor.slack import Analysis, Slack

# A block column is filled in bands of about this many rows, but in no more than MOST_BANDS. Narrower bands compute
# less of the other triangle, but each has its overhead.
BAND_ROWS, MOST_BANDS = 400, 8


@dataclass(frozen=True)
class ProductColumns:
    """M + ridge · I, from a product that is ready for the iterate."""

    product: LowRankProduct
    ridge: float

    def fill(self, start: int, out: Floats) -> None:
        rows = np.arange(len(out))
        with threads.blas_threads(1):
            for band in np.array_split(rows, min(MOST_BANDS, 1 + len(rows) // BAND_ROWS)):
                self.product.fill(start + band, out[band[0] : band[-1] + 1, band[0] :])
        out[rows, rows] += self.ridge

    def without_poll(self) -> ProductColumns:
        """The same columns from the same arrays, for a task, which must not raise the run's stop."""
        product = copy(self.product)
        product.source = copy(product.source)
        product.source.poll = lambda: None
        return ProductColumns(product, self.ridge)


@dataclass(eq=False)
class ColumnWork:
    """`name` and `flops` are those of the product that the worker builds. A state is y and the ridge."""

    aggregate: AggregateSlack
    name: str
    flops: float

    @cached_property
    def _product(self) -> LowRankProduct:
        analysis = Analysis(self.aggregate)
        tree = Supernodes(analysis.elimination, HESSIAN_COST if self.name == "chordal" else SOLVE_COST)
        return PRODUCTS[self.name](FactorColumns(Slack(self.aggregate, analysis, tree), lambda: None), self.flops)

    def prepare(self, state: tuple[Floats, float]) -> ProductColumns:
        product, (y, ridge) = self._product, state
        with threads.blas_threads(1):
            if product.slack.attempt(self.aggregate.slack(y)) is None:
                raise np.linalg.LinAlgError("S is not positive definite on a worker")
            product.slack.adopt()
            if product.fills_from_inverse:
                product.refresh()
        return ProductColumns(product, ridge)

    def compute(self, prepared: ProductColumns, piece: Ints | tuple[Ints, Floats]) -> Floats:
        """Indices ask for those columns of M, and (indices, vector) for those entries of M · vector. No ridge."""
        with threads.blas_threads(1):
            if isinstance(piece, tuple):
                return prepared.product.source.product(*piece)
            prepared.product.fill(piece, out := np.empty((len(piece), self.aggregate.m)))
        return out
