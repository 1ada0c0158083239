"""A first y at which S is positive definite, and from which the central path is near."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats
from solver.dual.lifting import Lifted

# How far past diagonal dominance the first S lies.
MARGIN = 1.1
# The ridge begins to hold y back at this multiple of the data's scale.
REACH = 1e3
# The first bound on the trace of X, for each row, in units of the largest b_i / ‖A_i‖.
FIRST_PENALTY = 1e4
NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Start:
    lifted: Lifted
    y: Floats
    ridge: float


def find_start(lifted: Lifted) -> Start:
    """Makes S diagonally dominant by y alone where the A_i allow it, as for max-cut, theta and matrix completion.

    Any other start, even a feasible one, may have a long way to grow along a curved boundary, where Newton's method
    crawls. So other problems get a shift r as large as y is let become, and come down the central path from outside.
    """
    n, diagonal, radius = lifted.n, lifted.on_diagonal[:-1], _radii(lifted, lifted.cost)[:-1]
    scale = np.abs(lifted.cost[:-1]).max() or 1.0
    needed = MARGIN * radius + (MARGIN - 1) * (radius.mean() or scale) - lifted.cost[diagonal]
    uniform = np.full(n - 1, max(needed.max(), scale))
    reach = REACH * uniform[0] / np.sqrt(lifted.squares.min())
    for shift in (needed, uniform) if _centre_is_diagonal(lifted) else ():
        target = np.zeros(len(lifted.cost))
        target[diagonal] = shift
        y = -lifted.solve_gram(lifted.constraints @ target)
        fits = np.abs(lifted.adjoint(y) + target).max() <= NEGLIGIBLE * np.abs(shift).max()
        if (fits or (not y.any() and needed.max() < 0)) and _is_dominant(lifted, lifted.slack(y)):
            return Start(lifted, y, max(reach, REACH * np.abs(y).max()) ** -2)
    penalty = FIRST_PENALTY * n * max(1.0, np.abs(lifted.b / np.sqrt(lifted.squares)).max())
    return Start(lifted.with_shift(penalty), np.append(np.zeros(lifted.m), REACH * uniform[0]), reach**-2)


def _radii(lifted: Lifted, values: Floats) -> Floats:
    """Of Gershgorin's discs."""
    size = np.abs(values) * (lifted.row != lifted.col)
    return np.add(np.bincount(lifted.row, size, lifted.n), np.bincount(lifted.col, size, lifted.n), dtype=float)


def _is_dominant(lifted: Lifted, values: Floats) -> bool:
    """This proves a matrix definite without the factor, which a plan's estimate must not allocate."""
    return bool((values[lifted.on_diagonal] > _radii(lifted, values)).all())


def _centre_is_diagonal(lifted: Lifted) -> bool:
    """Whether a diagonal S can be central: for some μ where a diagonal X is feasible, or for μ = ∞ where A(I) = 0."""
    if not lifted.constraints[:, lifted.on_diagonal].nnz:
        return True
    X = np.abs(lifted.adjoint(lifted.solve_gram(lifted.b)))
    return bool(X[lifted.row != lifted.col].max(initial=0) <= NEGLIGIBLE * X.max())
