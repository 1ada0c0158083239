"""Problems with about n²/2 constraints, whose optima are known or have a plain NumPy algorithm."""

import numpy as np

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.problem import Problem


def _problem(cones, sizes, b, entries):
    """Each element of `entries` has a matrix, a block, rows, columns and values, which are broadcast together."""
    columns = zip(*(np.broadcast_arrays(*map(np.atleast_1d, part)) for part in entries), strict=True)
    return Problem.from_entries(cones, sizes, b, *map(np.concatenate, columns))


def k_means(n, distance=12.0):
    """Peng and Wei's relaxation for three clusters, and the planted clusters' value, optimal where they are far."""
    clusters = np.random.default_rng(0).normal(size=(3, n // 3, 2)) + distance * np.eye(3, 2)[:, None]
    points, (i, j), all_rows = clusters.reshape(-1, 2), np.triu_indices(n, 1), np.arange(n)
    pair, first = np.arange(len(i)), n + 2
    entries = [(0, 0, i, j, ((points[i] - points[j]) ** 2).sum(1)), (n + 1, 0, all_rows, all_rows, 1.0)]
    entries += [(1 + i, 0, i, j, 0.5), (1 + j, 0, i, j, 0.5), (1 + all_rows, 0, all_rows, all_rows, 1.0)]
    entries += [(first + pair, 0, i, j, 0.5), (first + pair, 1, pair, pair, -1.0)]
    b = np.concatenate([np.ones(n), [3], np.zeros(len(i))])
    problem = _problem([Cone.SEMIDEFINITE, Cone.DIAGONAL], [n, len(i)], b, entries)
    return problem, 2 * ((clusters - clusters.mean(1, keepdims=True)) ** 2).sum()


def nearest_correlation(n, scale=1.0, cone=Cone.ROTATED):
    """min ‖X − G‖² with a diagonal of `scale`, with (t, 1/2, X − G) in a rotated cone or its image in a plain one.

    The optimal X comes from Dykstra's alternating projections.
    """
    G = np.random.default_rng(0).uniform(-1, 1, (n, n))
    G = (G + G.T) / 2
    X, shift = G.copy(), 0 * G
    for _ in range(400):
        values, vectors = np.linalg.eigh(X - shift)
        projected = (vectors * np.maximum(values, 0)) @ vectors.T
        shift, X = projected - X + shift, projected
        np.fill_diagonal(X, 1)
    (i, j), rows = np.triu_indices(n), np.arange(n)
    pair, weight = np.arange(len(i)), np.where(i == j, 1, 2)
    heads = np.eye(2) if cone == Cone.ROTATED else np.array([[1, 1], [1, -1]]) / 2**0.5
    entries = [(0, 1, [0, 1], [0, 1], heads[0]), (1, 1, [0, 1], [0, 1], heads[1]), (2 + rows, 0, rows, rows, 1.0)]
    entries += [(n + 2 + pair, 0, i, j, 1 / weight), (n + 2 + pair, 1, 2 + pair, 2 + pair, -(weight**-0.5))]
    b = np.concatenate([[0.5], np.full(n, scale), scale * G[i, j]])
    return _problem([Cone.SEMIDEFINITE, cone], [n, 2 + len(i)], b, entries), scale * X, scale**2 * ((X - G) ** 2).sum()
