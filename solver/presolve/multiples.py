"""Finds how much of a semidefinite W it takes to bring S within a margin of its cone."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from sdpmesh.solver.core.forms import Block, is_dense
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.linalg.sparse.sparse_cholesky import is_definite

# The decimal logarithms of the multiples that are tried before bisection finds the least.
EXPONENTS = (0, 3, 6, 9, 16, 32, 64)
# Bisection ends when it has the multiple to within this decimal logarithm.
RESOLUTION = 0.3


def least_multiple(parts: list[tuple[Any, Any, Floats]]) -> float | None:
    """About the least t ≥ 1 with S + tW + diag(margins) definite for each block's (S, W, margins), if there is one.

    W is in the units of S.
    """

    def is_enough(exponent: float) -> bool:
        return all(_is_within(S + 10.0**exponent * W, margins) for S, W, margins in parts)

    high: float | None = next(filter(is_enough, EXPONENTS), None)
    if high is None:
        return None
    low: float = max([0, *(exponent for exponent in EXPONENTS if exponent < high)])
    while high - low > RESOLUTION:
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return 10 ** (high + RESOLUTION)


def _is_within(block: Block, margins: Floats) -> bool:
    """Whether block + diag(margins) is definite. A Cholesky factor tells that however its rows differ in size."""
    if not is_dense(block):
        return is_definite(sp.diags_array(margins) + block)
    if block.ndim == 1:
        return bool((block + margins > 0).all())
    return bool(lapack.dpotrf(block + np.diag(margins), overwrite_a=True)[1] == 0)
