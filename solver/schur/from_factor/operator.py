"""M at the current iterate, with its pieces computed here or on a cluster, whichever pays."""

from __future__ import annotations

import numpy as np

from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.linalg.chordal.supernodes import HESSIAN_COST
from sdpmesh.solver.schur.factor import DenseStorage, Factor, Factoriser, dense_factor_seconds
from sdpmesh.solver.schur.from_factor.column_work import ColumnWork, split
from sdpmesh.solver.schur.from_factor.columns import FactorColumns
from sdpmesh.solver.schur.from_factor.product_costs import ProductCost
from sdpmesh.solver.schur.from_factor.products import ChordalProduct, DenseProduct, LowRankProduct
from sdpmesh.solver.schur.from_factor.slack import Slack
from sdpmesh.solver.schur.rates import CORE_RATE
from sdpmesh.solver.schur.resources import Resources
from sdpmesh.solver.schur.scatter import Panels

_PRODUCTS: dict[str, type] = {"chordal": ChordalProduct, "dense": DenseProduct, "low-rank": LowRankProduct}
# One piece of M has at most this many bytes, which also bounds the wait for a stop.
PIECE_BYTES = 1.6e7
# Each worker thread has at most this many pieces in transit.
ROUND_PIECES = 16
# The lower triangle is filled in up to LOCAL_BANDS bands of about BAND_ROWS rows or more. Narrower bands compute less
# of the upper triangle, but each has its overhead.
LOCAL_BANDS, BAND_ROWS = 8, 400


class SchurOperator:
    """M + ridge · I."""

    def __init__(self, slack: Slack, cost: ProductCost, run: Resources, ridge: float) -> None:
        self.run, self.ridge, self.m = run, ridge, slack.aggregate.m
        self.product: LowRankProduct = _PRODUCTS[cost.name](FactorColumns(slack, run.poll), cost.multiply)
        self.flops = cost.multiply
        self.column_flops = min(self.product.source.counts.mean() * self.product.source.term_flops, cost.multiply)
        self._work, self._low_rank = ColumnWork(slack.aggregate), cost.name == "low-rank"
        self._factor_flops = float(slack.tree.costs(HESSIAN_COST).sum()) / 3
        self._panels: Panels | None = None
        self._factoriser = Factoriser(run, dense_factor_seconds(self.m))
        self._values: Floats | None = None

    def refresh(self, y: Floats) -> Floats:
        """Moves to y, at which S has just been factorised, and returns A(S⁻¹)."""
        self.release()
        self.y = y.copy()
        return self.product.refresh()

    def hold(self) -> None:
        """Forms M in panels that stay on the workers. Products and columns then come from those."""
        assert self.run.scatter is not None
        pieces = split(np.arange(self.m), self.run.scatter.lanes, PIECE_BYTES / (8 * self.m))
        self._panels = self.run.scatter.hold(self._work, self.y, pieces, self.run.poll)

    def release(self) -> None:
        if self._panels is not None:
            self._panels.release()
            self._panels = None

    def diagonal(self) -> Floats:
        return self.product.diagonal() + self.ridge

    def multiply(self, vector: Floats) -> Floats:
        if self._panels is not None:
            image = self._panels.multiply(vector)
        elif self._low_rank and self._pays(self.flops, 8.0 * self.m):
            image = np.concatenate(self._scattered([(piece, vector) for piece in self._split(np.arange(self.m))]))
        else:
            image = self.product.multiply(vector)
        return image + self.ridge * vector

    def columns(self, chosen: Ints) -> Floats:
        """Those columns, as rows."""
        if self._panels is not None:
            out = self._panels.columns(chosen)
        elif self._pays(len(chosen) * self.column_flops, 8.0 * len(chosen) * self.m):
            out = np.concatenate(self._scattered(self._split(chosen)))
        else:
            out = np.empty((len(chosen), self.m))
            self.product.fill(chosen, out)
        out[np.arange(len(chosen)), chosen] += self.ridge
        return out

    def factor(self) -> Factor:
        """Assembles and factorises M. Its array is kept, since fresh memory is slow to touch."""
        if self._values is None:
            self._values = np.empty(self.m**2)
        with threads.one_large_call(self.m**3 / 3):
            return self._factoriser.factor(DenseStorage(self.m, lower=True), self._assemble)

    def _assemble(self) -> Floats:
        assert self._values is not None
        with threads.blas_threads(1):
            self.fill_lower(self._values.reshape(self.m, self.m))
        return self._values

    def fill_lower(self, M: Floats) -> None:
        """Writes the lower triangle, in bands of rows."""
        m, scatter = self.m, self.run.scatter
        if scatter and self._pays(m * self.column_flops, 4.0 * M.size):
            bands = [range(rows[0], rows[-1] + 1) for rows in self._split(np.arange(m))][::-1]
            # The bands are fetched in rounds, so that those in transit take far less memory than M.
            step = ROUND_PIECES * scatter.lanes
            for some in (bands[start : start + step] for start in range(0, len(bands), step)):
                for band, rows in zip(some, self._scattered(some), strict=True):
                    M[band.start : band.stop, : band.stop] = rows
        else:
            for chosen in np.array_split(np.arange(m), min(LOCAL_BANDS, 1 + m // BAND_ROWS)):
                self.product.fill(chosen, M[chosen[0] : chosen[-1] + 1, : chosen[-1] + 1])
        M[np.arange(m), np.arange(m)] += self.ridge

    def _pays(self, flops: float, size: float) -> bool:
        """Workers solve with a factor of their own, so they gain nothing on a dense S⁻¹ here."""
        if self.run.scatter is None:
            return False
        gain = 0.0 if isinstance(self.product, DenseProduct) else max(0.0, flops - 2 * self._factor_flops)
        return self.run.scatter.pays(gain / CORE_RATE, size)

    def _split(self, chosen: Ints) -> list[Ints]:
        assert self.run.scatter is not None
        return split(chosen, self.run.scatter.lanes, PIECE_BYTES / (8 * self.m))

    def _scattered(self, pieces: list) -> list[Floats]:
        assert self.run.scatter is not None
        return self.run.scatter.map(self._work, self.y, pieces, self.run.poll)
