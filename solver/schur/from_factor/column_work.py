"""Columns of M and low-rank products as work for a cluster: each worker receives y and factorises S itself."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.linalg.chordal.supernodes import SOLVE_COST, Supernodes
from sdpmesh.solver.schur.from_factor.aggregate import AggregateSlack
from sdpmesh.solver.schur.from_factor.columns import FactorColumns
from sdpmesh.solver.schur.from_factor.slack import Analysis, Slack

# A few pieces for each worker thread even out the load.
PIECES_PER_THREAD = 4


@dataclass(eq=False)
class ColumnWork:
    aggregate: AggregateSlack
    _columns: FactorColumns | None = None
    _lock: Any = field(default_factory=threading.Lock)

    def __reduce__(self) -> tuple:
        return ColumnWork, (self.aggregate,)

    def prepare(self, y: Floats) -> FactorColumns:
        with self._lock:
            if self._columns is None:
                analysis = Analysis(self.aggregate)
                slack = Slack(self.aggregate, analysis, Supernodes(analysis.elimination, SOLVE_COST))
                self._columns = FactorColumns(slack, poll=lambda: None)
            if self._columns.slack.attempt(self.aggregate.slack(y)) is None:
                raise np.linalg.LinAlgError("S is not positive definite on a worker")
            return self._columns.snapshot()

    def compute(self, prepared: FactorColumns, piece: Ints | range | tuple[Ints, Floats]) -> Floats:
        """Indices ask for those columns of M, and a range for its columns down to the range's last row.

        A pair (indices, vector) asks for those entries of M · vector.
        """
        if isinstance(piece, range):
            return prepared.columns(np.array(piece), np.empty((len(piece), piece.stop)))
        return prepared.product(*piece) if isinstance(piece, tuple) else prepared.columns(piece)


def split(chosen: Ints, n_threads: int, most: float = np.inf) -> list[Ints]:
    """Pieces of at most `most` columns."""
    count = max(PIECES_PER_THREAD * n_threads, int(np.ceil(len(chosen) / max(most, 1))))
    return np.array_split(chosen, min(count, len(chosen)))
