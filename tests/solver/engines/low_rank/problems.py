"""Graphs of awkward shapes, and problems that bound the diagonal."""

import numpy as np
import scipy.sparse as sp

import sdpmesh
from sdpmesh.solver.models.graph import random_graph, torus_graph


def weights(n, edges, seed=0):
    return random_graph(n, edges, seed=seed).adjacency()


def with_hub(side):
    grid = torus_graph(side, signed=False).adjacency()
    spokes = np.random.default_rng(0).standard_normal((1, side * side))
    return sp.block_array([[None, spokes], [spokes.T, -grid]])


def band(n):
    """Its rows need more than two colours, and it is as poorly connected as a ring."""
    tails = np.repeat(np.arange(n), 3)
    upper = sp.coo_array(
        (np.random.default_rng(0).standard_normal(3 * n), (tails, (tails + np.tile([1, 2, 5], n)) % n))
    )
    return upper + upper.T


def wide_weights(n, edges, decades):
    upper = sp.triu(weights(n, edges))
    upper.data = 10 ** np.random.default_rng(0).uniform(-decades, decades, upper.nnz)
    return upper + upper.T


def many_components(largest):
    parts = [weights(n, min(2 * n, n * (n - 1) // 2), seed=n) for n in (largest, 70, 40, 9, 5, 5, 3, 2, 1, 1)]
    return sp.block_diag(parts)


def bisection(n):
    """min ¼ L•X subject to diag(X) = 1 and eᵀXe = 0."""
    W = weights(n, 3 * n).toarray()
    units = [sp.coo_array(([1.0], ([i], [i])), (n, n)) for i in range(n)]
    return sdpmesh.Problem.from_arrays((np.diag(W.sum(axis=1)) - W) / 4, [np.ones((n, n)), *units], [0] + [1] * n)


def bounded_diagonal(n, seed=0):
    """min C•X subject to X_ii ≤ b_i, where about half of the bounds are idle and the slacks have a price."""
    rng, index = np.random.default_rng(seed), np.arange(n)
    upper = sp.triu(weights(n, 3 * n, seed), format="coo")
    entries = [
        (0, 0, upper.row, upper.col, rng.standard_normal(upper.nnz)),
        (0, 0, index, index, rng.uniform(0, 5, n)),
        (0, 1, index, index, rng.uniform(0, 0.2, n)),
        (index + 1, 0, index, index, 2.0),
        (index + 1, 1, index, index, 0.5),
    ]
    table = (np.concatenate(column) for column in zip(*(np.broadcast_arrays(*part) for part in entries), strict=True))
    cones = [sdpmesh.Cone.SEMIDEFINITE, sdpmesh.Cone.DIAGONAL]
    return sdpmesh.Problem.from_entries(cones, [n, n], rng.uniform(0.5, 2, n), *table)
