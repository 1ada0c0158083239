"""What the Schur solvers need of the run that they work for."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from sdpmesh.solver.schur.scatter import Scatter

# The statistics that count the time spent on M's entries, and on its Cholesky factor.
ASSEMBLY_SECONDS, FACTORIZATION_SECONDS = "assembly_seconds", "factorization_seconds"


class Resources(Protocol):
    scatter: Scatter | None  # the cluster, where one may be used
    statistics: dict[str, Any]

    @property
    def memory(self) -> float:
        """The bytes that the engine may use."""

    def poll(self) -> None:
        """Raises an exception where the solve has to end. Call it between any two long operations."""

    def count(self, name: str, amount: float = 1) -> None:
        """Adds to one of the statistics."""

    def note(self, text: str) -> None:
        """Tells the user of a choice that was made."""


@contextmanager
def timed(run: Resources, name: str) -> Iterator[None]:
    """Adds the block's time to one of the statistics."""
    started = time.perf_counter()
    try:
        yield
    finally:
        run.count(name, time.perf_counter() - started)
