"""Extends the sieved problem's y, which makes S semidefinite on the face only. X is right as it is.

Each round's constraints add up to a matrix W that is definite on that round's rows and costs nothing. So, from the last
round to the first, y moves until enough of W outweighs the coupling of those rows with the rest of S. The multiple
that this takes is about squared by every round, and so may soon be too large to verify.
"""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from sdpmesh.solver.core.forms import Block, form_of, is_dense
from sdpmesh.solver.core.operators import block_of_rows, combination
from sdpmesh.solver.core.own_scale import dual_terms
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.units import units_of
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.presolve.sieve import Round, Sieved

# The decimal logarithms of the multiples that are tried, beside the size of C, before bisection finds the least.
EXPONENTS = (0, 4, 8, 16, 32, 64)
# Bisection ends when it has the multiple to within this decimal logarithm.
RESOLUTION = 0.3


def extended(sieved: Sieved, y: Floats, margin: float, *, ray: bool) -> Floats | None:
    """A y whose S misses its cone by no more than the margin, beside the typical size of each row."""
    units = units_of(sieved.given)
    sizes = units.slack * (float(sieved.given.b @ y) / units.objective if ray else 1.0)
    for number in reversed(range(len(sieved.rounds))):
        moved = _outweighed(sieved.problem(number), sieved.rounds[number], float(not ray), y, sizes, margin)
        if moved is None:
            return None
        y = moved
    return y


def _outweighed(problem: Problem, found: Round, cost: float, y: Floats, sizes: Floats, margin: float) -> Floats | None:
    """y with about the least multiple of W that brings S within the margin of its cone, if there is one."""
    w = np.zeros(problem.m)
    w[found.constraints] = found.signs
    w /= np.where(problem.norms[1:] > 0, problem.norms[1:], 1.0)
    w /= (dual_terms(problem, 0.0, w) / sizes)[found.rows].max()
    blocks = np.unique(block_of_rows(problem)[found.rows]).tolist()

    S, W = combination(problem, cost, y), combination(problem, 0.0, -w)
    parts = [(S[k], W[k], margin * sizes[problem.offsets[k] : problem.offsets[k + 1]]) for k in blocks]

    def is_enough(exponent: float) -> bool:
        return all(
            _is_within(cast(Any, own) + 10.0**exponent * cast(Any, added), margins) for own, added, margins in parts
        )

    high: float | None = next(filter(is_enough, EXPONENTS), None)
    if high is None:
        return None
    low: float = max([0, *(exponent for exponent in EXPONENTS if exponent < high)])
    while high - low > RESOLUTION:
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return y - 10 ** (high + RESOLUTION) * w


def _is_within(block: Block, margins: Floats) -> bool:
    """Whether block + diag(margins) is definite. A Cholesky factor tells that however its rows differ in size."""
    if not is_dense(block):
        return form_of(sp.diags_array(margins) + block).violation() == 0
    if block.ndim == 1:
        return bool((block + margins > 0).all())
    return bool(lapack.dpotrf(block + np.diag(margins), overwrite_a=True)[1] == 0)
