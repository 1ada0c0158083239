"""One worker's share of one job: the work that it was sent, and what it keeps of the results."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.schur.scatter import Work


class Share:
    """The driver calls these methods by name, one at a time and in order, through a lane."""

    def __init__(self, fetch_sum: Callable[[str], Floats]) -> None:
        self._fetch_sum = fetch_sum
        self._threads = 1
        self._works: dict[int, Work] = {}
        self._states: dict[int, Any] = {}
        self._prepared: dict[int, Any] = {}
        self._sum: Floats | None = None
        self._panels: dict[int, dict[int, Floats]] = {}

    def perform(self, method: str, *arguments: Any) -> Any:
        with threads.solving(self._threads):  # a job that this worker drives keeps its own setting
            return getattr(self, method)(*arguments)

    def use_threads(self, count: int) -> None:
        self._threads = count

    def load(self, key: int, work: Work) -> None:
        self._works[key] = work

    def unload(self, key: int) -> None:
        for table in (self._works, self._states, self._prepared):
            table.pop(key, None)

    def move_to(self, key: int, state: Any) -> None:
        self._states[key] = state
        self._prepared.pop(key, None)

    def compute(self, key: int, piece: Any) -> Floats:
        work = self._works[key]
        if key not in self._prepared:
            self._prepared[key] = work.prepare(self._states[key])
        return work.compute(self._prepared[key], piece)

    def add(self, key: int, piece: Any) -> None:
        self._accumulate(self.compute(key, piece))

    def absorb(self, address: str) -> int:
        """Takes over another worker's sum. Returns the bytes that moved."""
        other = self._fetch_sum(address)
        self._accumulate(other)
        return other.nbytes

    def take_sum(self) -> Floats | None:
        total, self._sum = self._sum, None
        return total

    def drop_sum(self) -> None:
        self._sum = None

    def keep(self, key: int, piece: Ints, matrix: int, number: int) -> None:
        self._panels.setdefault(matrix, {})[number] = self.compute(key, piece)

    def multiply(self, matrix: int, numbers: list[int], vector: Floats) -> Floats:
        return np.concatenate([times(self._panels[matrix][number], vector) for number in numbers])

    def rows(self, matrix: int, wanted: list[tuple[int, Ints]]) -> Floats:
        return np.concatenate([self._panels[matrix][number][rows] for number, rows in wanted])

    def release(self, matrix: int) -> None:
        self._panels.pop(matrix, None)

    def _accumulate(self, term: Floats) -> None:
        if self._sum is None:
            self._sum = np.array(term)  # a copy, since a piece may return an array that it goes on using
        else:
            self._sum += term


def times(panel: Floats, vector: Floats) -> Floats:
    """panel · vector, without a widened copy of a single-precision panel."""
    return panel @ vector.astype(panel.dtype, copy=False)
