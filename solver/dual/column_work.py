"""Columns of M and low-rank products as work for a cluster: each worker receives y and factorises S itself."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints
from solver.dual.columns import Columns
from solver.dual.lifting import Lifted
from solver.dual.slack import Analysis, Slack
from solver.linalg.supernodes import SOLVE_COST, Supernodes

# The scatter deals pieces as lanes come free, so a few for each lane even out the load.
PIECES_PER_LANE = 4


@dataclass(eq=False)
class ColumnWork:
    lifted: Lifted
    _columns: Columns | None = None
    _lock: Any = field(default_factory=threading.Lock)

    def __reduce__(self) -> tuple:
        return ColumnWork, (self.lifted,)

    def prepare(self, y: Floats) -> Columns:
        with self._lock:
            if self._columns is None:
                analysis = Analysis(self.lifted)
                slack = Slack(self.lifted, analysis, Supernodes(analysis.elimination, SOLVE_COST))
                self._columns = Columns(slack, poll=lambda: None)
            if self._columns.slack.attempt(self.lifted.slack(y)) is None:
                raise np.linalg.LinAlgError("S is not positive definite on a worker")
            return self._columns.snapshot()

    def compute(self, prepared: Columns, piece: Ints | range | tuple[Ints, Floats]) -> Floats:
        """Those columns of M; for a range, only down to its end; with a vector, those entries of M times it."""
        if isinstance(piece, range):
            return prepared.columns(np.array(piece), np.empty((len(piece), piece.stop)))
        return prepared.product(*piece) if isinstance(piece, tuple) else prepared.columns(piece)


def split(chosen: Ints, lanes: int, most: float = np.inf) -> list[Ints]:
    """Pieces of at most `most` columns."""
    count = max(PIECES_PER_LANE * lanes, int(np.ceil(len(chosen) / max(most, 1))))
    return np.array_split(chosen, min(count, len(chosen)))
