"""The points from which the infeasible-start methods set out."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.linalg import norm

from sdpmesh.solver.engines.primal_dual.kkt.iterate import Iterate, starting_point, starting_sizes
from sdpmesh.solver.schur.from_blocks.data import Data

# Factors on the usual sizes of X and S, for the first start and for those after a stall.
FACTORS = ((1.0, 10.0), (1e4, 1e5), (1e9, 1e10))
# The cosine from which b counts as pointing along A(I).
ALIGNED = 0.8
# A combination of the A_i is like I where no eigenvalue is below this share of their mean.
EVEN = 0.03
# Park's start is this many times the usual sizes. One that is too large costs a few iterations, and one that is too
# small a great many. Where the constraints fix the size of X, the second margin is enough.
START_MARGIN, FIXED_MARGIN = 10, 2
# Blocks whose starts differ by this factor are told apart as well as by any larger one.
START_SPREAD = 1000


def starts_for(data: Data) -> Iterator[Iterate]:
    """A long-step method's first start, and those after each stall."""
    primal, dual = starting_sizes(data)
    for number, (X_factor, S_factor) in enumerate(FACTORS):
        size = primal if number else min(primal, _fixed_size(data))
        yield starting_point(data, (X_factor * size, S_factor * dual))


def blockwise_start(data: Data) -> Iterate:
    """A centred point whose S_j grow with C_j, block by block, as in the SDPT3 start that Park cites.

    Blocks that are far from binding then look inactive from the first iteration on.
    """
    space, identity, (primal, dual) = data.space, data.space.identity(), starting_sizes(data)
    costs = np.sqrt(space.unit_sums(data.C**2) / np.maximum(1, space.unit_sums(identity**2)))
    least = max(costs[costs > 0].min(initial=math.inf), costs.max() / START_SPREAD)
    weights = space.spread(np.maximum(1, costs / least))
    X = min(START_MARGIN * primal, FIXED_MARGIN * _fixed_size(data)) * weights.max() / weights
    return Iterate(data, X * identity, np.zeros(data.m), START_MARGIN * dual * weights * identity)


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
