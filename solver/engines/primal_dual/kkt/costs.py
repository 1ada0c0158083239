"""What the parts of a primal-dual iteration cost, in nominal seconds and in bytes, from structure alone."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from sdpmesh.solver.cones.space import Space
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.schur.from_blocks.structure import Structure
from sdpmesh.solver.schur.rates import BLOCK_CALL, DENSE_RATE, INTERPRETER_CALL, PASS

# Flat matrices that are alive at an iteration's peak: two iterates with their factors, two directions, scratch, and
# the best point so far. Verification needs fewer, since it runs between iterations.
LIVE_MATRICES = 24
# Vectors of length m that are alive then, and the bytes for each entry of the data and of its index maps.
LIVE_VECTORS, ENTRY_BYTES = 20, 100.0
# A product with a sparse block costs as much as this many dense entries for each entry of the block's upper triangle.
# That is two entries of the whole block, each at a seventh of the dense rate.
SPARSE_ENTRY_COST = 14.0
# A product with M makes this many passes over a flat matrix, and over the entries of A.
PRODUCT_PASSES, ENTRY_PASSES = 3, 2
# Beside its Schur system, an iteration has this many calls from the interpreter, products with M, flops for each n³,
# passes over a flat matrix, and calls of BLAS for each block.
CALLS, PRODUCTS, CUBE_FLOPS, PASSES, BLOCK_CALLS = 10, 4, 8, 50, 15
# A solve with a factor in single precision is worth this many passes over M.
SINGLE_SOLVE_PASSES = 0.25
# A QR factorisation runs this many times slower than a matrix product, after this many passes over the scaled A_i.
QR_SLOWDOWN, QR_PASSES = 2, 10

# Each of a problem's estimates and its solve would find the same structure, so the latest is kept.
_structures: WeakKeyDictionary[Problem, Structure] = WeakKeyDictionary()


class Costs:
    """`blocks` is an iteration without its Schur system, and `product` one product with M that does not form it.

    `double`, `single` and `orthogonal` are the ways to factorise M, assembly included. `bytes` is all but that factor.
    """

    def __init__(self, problem: Problem, memory: float) -> None:
        space = Space(problem.cones, problem.sizes)
        m, entries, orders = problem.m, len(problem.value), space.orders.astype(float)
        self.bytes = 8.0 * (LIVE_MATRICES * space.size + LIVE_VECTORS * m) + ENTRY_BYTES * entries
        if problem not in _structures or _structures[problem].memory != memory - self.bytes:
            _structures[problem] = Structure(problem, memory - self.bytes)
        self.structure = structure = _structures[problem]
        filled = np.diff(structure.listing.first_entry[structure.listing.first_term])
        cubes = float((orders**3).sum())
        multiply_flops = 2 * float((orders * np.minimum(orders**2, SPARSE_ENTRY_COST * filled)).sum())
        multiply = multiply_flops / DENSE_RATE + BLOCK_CALL * len(orders)
        self.product = INTERPRETER_CALL + 2 * multiply + PASS * (PRODUCT_PASSES * space.size + ENTRY_PASSES * entries)
        self.blocks = CALLS * INTERPRETER_CALL + PRODUCTS * self.product + CUBE_FLOPS * cubes / DENSE_RATE
        self.blocks += PASSES * PASS * space.size
        self.blocks += BLOCK_CALLS * BLOCK_CALL * len(orders)
        self.double = structure.assembly_seconds + structure.factor_seconds
        self.single = structure.assembly_seconds + structure.factor_seconds / 2
        self.single_solve = SINGLE_SOLVE_PASSES * PASS * m * m
        flops = m * m * (space.size + 2.0 * m) + 4 * m * cubes  # the factorisation, and two products with each A_i
        self.orthogonal = self.blocks + QR_SLOWDOWN * flops / DENSE_RATE + QR_PASSES * PASS * m * space.size
        # The scaled triangles of the A_i with m rows of damping beneath them, and a copy of R.
        triangles = space.size - float(orders @ (orders - 1)) / 2
        self.orthogonal_bytes = 8.0 * m * (triangles + 2 * m) + structure.data_bytes
