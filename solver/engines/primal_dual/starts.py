"""The points from which a long-step method sets out."""

from __future__ import annotations

import math
from collections.abc import Iterator

from numpy.linalg import norm

from sdpmesh.solver.engines.primal_dual.kkt.iterate import Iterate, starting_point, starting_sizes
from sdpmesh.solver.schur.from_blocks.data import Data

# Factors on the usual sizes of X and S, for the first start and for those after a stall.
FACTORS = ((1.0, 10.0), (1e4, 1e5), (1e9, 1e10))
# The cosine from which b counts as pointing along A(I).
ALIGNED = 0.8
# A combination of the A_i is like I where no eigenvalue is below this share of their mean.
EVEN = 0.03


def starts_for(data: Data) -> Iterator[Iterate]:
    primal, dual = starting_sizes(data)
    for number, (X_factor, S_factor) in enumerate(FACTORS):
        size = primal if number else min(primal, _fixed_size(data))
        yield starting_point(data, (X_factor * size, S_factor * dual))


def _fixed_size(data: Data) -> float:
    """The mean eigenvalue of a feasible X, where the constraints fix it. A far larger start would bend the path."""
    space, identity = data.space, data.space.identity()
    traces = data.apply(identity)
    if len(data.free_indices) or not traces @ data.b > ALIGNED * norm(traces) * norm(data.b):
        return math.inf
    mean = (traces @ traces) / space.degree
    if space.cholesky(data.adjoint(traces) - EVEN * mean * identity) is None:
        return math.inf
    return float(norm(data.b) / norm(traces))
