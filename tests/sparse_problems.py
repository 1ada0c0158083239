"""Seeded sparse problems with every kind of A_i, and the dense counterparts of the dual method's operators."""

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.problem import Problem


def mixed(seed, n=60, m=45):
    """Diagonal entries, edges, arrows, rank-one matrices, a trace, and entries in a second and a diagonal block."""
    rng = np.random.default_rng(seed)
    entries = [(0, 0, i, i, 9.0) for i in range(n)] + [(0, block, i, i, 9.0) for block in (1, 2) for i in range(4)]
    entries += [(0, 0, i, (i + step) % n, rng.normal()) for i in range(n) for step in (1, 7)]
    entries += [(1, 0, i, i, 1.0) for i in range(n)]
    for k in range(2, m + 1):
        rows, v = rng.choice(n, 3, replace=False), rng.normal(size=3)
        entries += [
            [(k, 0, k, k, v[0])],
            [(k, 0, k, (k + 1) % n, v[0])],
            [(k, 0, rows[0], row, value) for row, value in zip(rows, v, strict=True)],
            [(k, 0, rows[a], rows[b], -v[a] * v[b]) for a in range(3) for b in range(a + 1)],
            [(k, 0, rows[0], rows[1], v[0]), (k, 1, k % 4, 3, v[1]), (k, 2, k % 4, k % 4, v[2])],
        ][k % 5]
    cones = [Cone.SEMIDEFINITE, Cone.SEMIDEFINITE, Cone.DIAGONAL]
    return Problem.from_entries(cones, [n, 4, 4], rng.normal(size=m), *zip(*entries, strict=True))


def whole(aggregate, values):
    matrix = np.zeros((aggregate.n, aggregate.n))
    matrix[aggregate.row, aggregate.col] = matrix[aggregate.col, aggregate.row] = values
    return matrix


def dense_system(system):
    """S⁻¹, A(S⁻¹) and M."""
    W = np.linalg.inv(whole(system.aggregate, system.aggregate.slack(system.y)))
    products = np.array([whole(system.aggregate, row) @ W for row in system.aggregate.constraints.toarray()])
    M = products.reshape(len(products), -1) @ products.transpose(0, 2, 1).reshape(len(products), -1).T
    return W, np.trace(products, axis1=1, axis2=2), M + system.operator.ridge * np.eye(len(M))


def labelling(side, labels=4, seed=0, coupling=None):
    """Gives each pixel of a grid one label, as a lifted 0/1 problem. Its last row is a hub, and X has no interior."""
    rng, pixels = np.random.default_rng(seed), side * side
    n = pixels * labels
    line = sp.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1])
    grid = sp.kron(sp.eye_array(labels) if coupling is None else coupling, sp.kronsum(line, line)).multiply(1)
    cost = sp.block_diag([sp.diags_array(rng.uniform(0, 1, n)) - 0.1 * grid, [[0]]])
    sums = sp.hstack([sp.eye_array(pixels)] * labels + [-np.ones((pixels, 1))])
    shape = n + 1, n + 1
    A = [sp.coo_array(([1, -0.5, -0.5], ([i, i, n], [i, n, i])), shape) for i in range(n)]
    A += [sp.coo_array(([1.0], ([n], [n])), shape), sums.T @ sums]
    return Problem.from_arrays(cost, A, np.append(np.zeros(n), [1, 0]))
