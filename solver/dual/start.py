"""A first y at which S is positive definite."""

from __future__ import annotations

import numpy as np

from solver.arrays import Floats
from solver.dual.costs import Structure
from solver.dual.lifting import Lifted
from solver.linalg.cg import conjugate_gradients

# How far past diagonal dominance the first S lies.
MARGIN = 1.1
# The first bound on the trace of X, for each row, in units of the largest b_i / ‖A_i‖.
FIRST_PENALTY = 1e3


def find_start(structure: Structure) -> tuple[Lifted, Floats]:
    """Tries to make S diagonally dominant by y alone, as max-cut and theta problems allow, and then y = 0.
    Where neither serves, the problem that is returned has a shift r, which a penalty drives out.
    """
    lifted, cholesky = structure.lifted, structure.analysis.cholesky
    n, diagonal, size = lifted.n, lifted.on_diagonal, np.abs(lifted.cost) * (lifted.row != lifted.col)
    radius = np.bincount(lifted.row, size, n) + np.bincount(lifted.col, size, n)
    scale = np.abs(lifted.cost[:-1]).max() or 1.0
    needed = MARGIN * radius + (MARGIN - 1) * (radius.mean() or scale) - lifted.cost[diagonal]
    needed[-1] = 0
    uniform = np.append(np.full(n - 1, max(needed.max(), 0.0)), 0)
    norms = lifted.constraints.power(2) @ lifted.weight
    norms[norms == 0] = 1
    for shift in (needed, uniform, 0 * needed):
        y = -_nearest_combination(lifted, shift, norms)
        values = lifted.slack(y)
        values[diagonal] -= 1e-6 * scale  # a start at the very boundary is worse than none
        values[-1] = 1
        if cholesky.factorise(values):
            return lifted, y
    penalty = FIRST_PENALTY * n * max(1.0, np.abs(lifted.b / np.sqrt(norms)).max())
    return lifted.with_shift(penalty), np.append(np.zeros(lifted.m), 2 * uniform[0] + scale)


def _nearest_combination(lifted: Lifted, shift: Floats, norms: Floats) -> Floats:
    """The u for which Aᵀu is nearest to diag(shift), roughly."""
    A, weight = lifted.constraints, lifted.weight
    target = np.zeros(A.shape[1])
    target[lifted.on_diagonal] = shift
    return conjugate_gradients(
        lambda u: A @ (weight * (u @ A)), lambda r: r / norms, A @ target, limit=30, energy=1e-6
    ).x
