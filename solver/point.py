"""A point (X, y, S) of the standard pair, block by block."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from solver.arrays import Floats

# Above this order the dual barrier gives X on a chordal pattern only.
DENSE_ORDER = 3000


@dataclass(frozen=True, eq=False)
class Point:
    """A vector block is a 1-D array, and a semidefinite block a symmetric 2-D array.

    A semidefinite block of S may also be a symmetric SciPy CSR array. One of X may also be a
    `solver.partial.PartialMatrix`, but only above DENSE_ORDER.

    A ray is a Point too: (X, 0, 0) proves (D) infeasible, and (0, y, −Aᵀy) proves (P) infeasible.
    """

    X: list[Any]
    y: Floats
    S: list[Any]
