"""A first y at which S is positive definite, and from which the central path is near."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.schur.from_factor.aggregate import AggregateSlack

# How far past diagonal dominance the first S lies.
MARGIN = 1.1
# The ridge begins to hold y back at this multiple of the data's scale.
RADIUS = 1e3
# The first bound on the trace of X, for each row, in units of the largest b_i / ‖A_i‖.
FIRST_PENALTY = 1e4
NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Start:
    aggregate: AggregateSlack
    y: Floats
    ridge: float


def find_start(aggregate: AggregateSlack) -> Start:
    """Makes S diagonally dominant by y alone where the A_i allow it, as for max-cut, theta and matrix completion.

    Any other start, even a feasible one, may have a long way to grow along a curved boundary, where Newton's method
    crawls. So other problems get a shift r as large as y is let become, and come down the central path from outside.
    """
    n, diagonal, radius = aggregate.n, aggregate.on_diagonal[:-1], _radii(aggregate, aggregate.cost)[:-1]
    scale = np.abs(aggregate.cost[:-1]).max() or 1.0
    needed = MARGIN * radius + (MARGIN - 1) * (radius.mean() or scale) - aggregate.cost[diagonal]
    uniform = np.full(n - 1, max(needed.max(), scale))
    radius_of_y = RADIUS * uniform[0] / np.sqrt(aggregate.squares.min())
    for shift in (needed, uniform) if _centre_is_diagonal(aggregate) else ():
        target = np.zeros(len(aggregate.cost))
        target[diagonal] = shift
        y = -aggregate.solve_gram(aggregate.constraints @ target)
        fits = np.abs(aggregate.adjoint(y) + target).max() <= NEGLIGIBLE * np.abs(shift).max()
        if (fits or (not y.any() and needed.max() < 0)) and _is_dominant(aggregate, aggregate.slack(y)):
            return Start(aggregate, y, max(radius_of_y, RADIUS * np.abs(y).max()) ** -2)
    penalty = FIRST_PENALTY * n * max(1.0, np.abs(aggregate.b / np.sqrt(aggregate.squares)).max())
    return Start(aggregate.with_shift(penalty), np.append(np.zeros(aggregate.m), RADIUS * uniform[0]), radius_of_y**-2)


def _radii(aggregate: AggregateSlack, values: Floats) -> Floats:
    """Of Gershgorin's discs."""
    size = np.abs(values) * (aggregate.row != aggregate.col)
    return np.add(
        np.bincount(aggregate.row, size, aggregate.n), np.bincount(aggregate.col, size, aggregate.n), dtype=float
    )


def _is_dominant(aggregate: AggregateSlack, values: Floats) -> bool:
    """This proves a matrix definite without the factor, which a plan's estimate must not allocate."""
    return bool((values[aggregate.on_diagonal] > _radii(aggregate, values)).all())


def _centre_is_diagonal(aggregate: AggregateSlack) -> bool:
    """Whether a diagonal S can be central: for some μ where a diagonal X is feasible, or for μ = ∞ where A(I) = 0."""
    if not aggregate.constraints[:, aggregate.on_diagonal].nnz:
        return True
    X = np.abs(aggregate.adjoint(aggregate.solve_gram(aggregate.b)))
    return bool(X[aggregate.row != aggregate.col].max(initial=0) <= NEGLIGIBLE * X.max())
