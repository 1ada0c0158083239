"""What ADMM costs, from structure alone. The seconds are nominal, and those of one core."""

from __future__ import annotations

import numpy as np

from sdpmesh.solver.cones.registry import is_matrix
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.schur.rates import CORE_RATE, PASS

# An eigendecomposition takes as long as this many flops for each n³, and these seconds for each n².
EIGEN_FLOPS, EIGEN_SQUARE_SECONDS = 5.0, 5e-8
# The interpreter's time in a step, and its passes over x and over the entries of A.
STEP_SECONDS, VECTOR_PASSES, ENTRY_PASSES = 1e-4, 25, 4
# Passes over the factor in one solve, and over its entries when it is ordered or factorised.
SOLVE_PASSES, ORDERING_PASSES, FACTOR_PASSES = 3, 150, 30
# Flops a second of a factorisation without supernodes.
SIMPLICIAL_RATE = 2e9
# A typical solve's steps and factorisations.
TYPICAL_STEPS, TYPICAL_FACTORISATIONS = 500, 10

# Vectors as long as x, and as long as y, that are alive at once.
X_VECTORS, Y_VECTORS = 24, 12
# Bytes for each entry of the problem, in A, its squares and the matrix that is factorised.
ENTRY_BYTES = 60
# Bytes for each entry of the factor. SuperLU holds both triangles.
FACTOR_BYTES = {"cholmod": 16, "scipy": 48}
# Bytes for each entry of the dense blocks, in their index maps, in eigendecompositions and in verification.
DENSE_BYTES = 80


def _orders(problem: Problem) -> np.ndarray:
    return problem.sizes[is_matrix(problem.cones)].astype(float)


def _length(problem: Problem) -> float:
    """That of x."""
    orders = _orders(problem)
    return problem.n + float(orders @ (orders - 1)) / 2


def step_seconds(problem: Problem, factor_entries: float) -> float:
    orders = _orders(problem)
    eigen = float(orders**2 @ (EIGEN_FLOPS * orders / CORE_RATE + EIGEN_SQUARE_SECONDS))
    passes = VECTOR_PASSES * _length(problem) + ENTRY_PASSES * len(problem.value) + SOLVE_PASSES * factor_entries
    return STEP_SECONDS + eigen + PASS * passes


def ordering_seconds(problem: Problem) -> float:
    return PASS * ORDERING_PASSES * len(problem.value)


def factor_seconds(entries: float, flops: float) -> float:
    return 3 * STEP_SECONDS + PASS * FACTOR_PASSES * entries + flops / SIMPLICIAL_RATE


def peak_bytes(problem: Problem, factor_entries: float, backend: str, depth: int) -> float:
    """Anderson's history has two vectors in single precision for each step of its depth."""
    orders = _orders(problem)
    vectors = (X_VECTORS + depth) * _length(problem) + Y_VECTORS * problem.m
    data = ENTRY_BYTES * len(problem.value) + FACTOR_BYTES[backend] * factor_entries
    return 8 * vectors + data + DENSE_BYTES * float(orders @ orders)
