"""What the parts of a primal-dual iteration cost, in nominal seconds and in bytes, from structure alone."""

from __future__ import annotations

import numpy as np

from sdpmesh.solver.cones.space import Space
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.schur.from_blocks.structure import Structure
from sdpmesh.solver.schur.rates import BLOCK_CALL, DENSE_RATE, INTERPRETER_CALL, PASS

# Flat matrices that are alive at an iteration's peak: two iterates with their factors, two directions, and scratch.
LIVE_MATRICES = 24


class Costs:
    """`blocks` is an iteration without its Schur system, and `product` one product with M that does not form it.

    `double`, `single` and `orthogonal` are the ways to factorise M, assembly included.
    """

    def __init__(self, problem: Problem, memory: float) -> None:
        space = Space(problem.cones, problem.sizes)
        m, entries, orders = problem.m, len(problem.value), space.orders.astype(float)
        self.bytes = 8.0 * (LIVE_MATRICES * space.size + 20 * m) + 100.0 * entries
        self.structure = structure = Structure(problem, memory - self.bytes)
        filled = np.diff(structure.listing.first_entry[structure.listing.first_term])
        cubes = float((orders**3).sum())
        # A sparse product runs at about a seventh of a dense one's rate.
        multiply = 2 * float((orders * np.minimum(orders**2, 14.0 * filled)).sum()) / DENSE_RATE + BLOCK_CALL * len(
            orders
        )
        self.product = INTERPRETER_CALL + 2 * multiply + PASS * (3 * space.size + 2 * entries)
        self.blocks = 10 * INTERPRETER_CALL + 4 * self.product + 8 * cubes / DENSE_RATE + 50 * PASS * space.size
        self.blocks += 15 * BLOCK_CALL * len(orders)
        self.double = structure.assembly_seconds + structure.factor_seconds
        self.single = structure.assembly_seconds + structure.factor_seconds / 2
        self.single_solve = 0.25 * PASS * m * m
        flops = m * m * (space.size + 2.0 * m) + 4 * m * cubes
        self.orthogonal = self.blocks + 2 * flops / DENSE_RATE + 10 * PASS * m * space.size
        self.orthogonal_bytes = 16.0 * m * (space.size + m)
