"""Cheap searches for w with Aᵀw ⪰ 0 and bᵀw = 0. Every feasible X then has Aᵀw•X = 0, so (P) has no interior."""

import numpy as np
from scipy.linalg import eigh, lapack

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.operators import constraint_matrix
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.presolve.gram import row_basis, unit_rows

# An eigenvalue, an entry or a residual below this share of the largest is zero, up to rounding.
ZERO = 1e-12


def by_single_constraints(problem: Problem) -> Floats | None:
    """Constraints vvᵀ•X = 0, such as the balance of a graph partition. The caller confirms that Aᵀw ⪰ 0."""
    if problem.b.all():
        return None

    def total(values: Floats) -> Floats:
        return np.bincount(problem.matrix, values, problem.m + 1)[1:].astype(float)

    diagonal = problem.value * ((problem.row == problem.col) & (problem.cones[problem.block] == Cone.SEMIDEFINITE))
    trace, norms = total(diagonal), problem.norms[1:]
    chosen = (problem.b == 0) & (np.abs(np.abs(trace) - norms) < ZERO * norms)
    chosen &= total(np.abs(diagonal)) <= (1 + ZERO) * norms
    return np.divide(1, trace, out=np.zeros(problem.m), where=chosen) if chosen.any() else None


def by_least_norm(problem: Problem) -> Floats | None:
    """Where the shortest solution of A(X) = b is semidefinite and singular, tries the projector on its null space.

    In a lifted problem with much symmetry, such as quadratic assignment, that solution is the barycentre of the
    feasible set. The search is kept to problems of that build: one block, homogeneous constraints among the others,
    and enough entries in A to make up a dense projector.
    """
    n, entries = problem.n, np.count_nonzero(problem.matrix)
    if problem.cones.tolist() != [Cone.SEMIDEFINITE] or problem.b.all() or not problem.b.any() or 2 * entries < n * n:
        return None
    matrix, flat_indices = constraint_matrix(problem)
    matrix, norms = unit_rows(matrix)
    basis = row_basis(matrix)
    if basis is None:
        return None
    row, col = np.divmod(flat_indices, n)
    X, weight = np.zeros((n, n)), np.where(row == col, 1.0, np.sqrt(2))
    X[row, col] = X[col, row] = basis.least_norm((problem.b / norms)[basis.rows]) / weight
    margin = ZERO * np.abs(X).max() * n
    if lapack.dpotrf(X - margin * np.eye(n))[1] == 0 or lapack.dpotrf(X + margin * np.eye(n))[1] != 0:
        return None
    null = eigh(X, subset_by_value=(-np.inf, margin))[1]
    projector, w = null @ null.T, np.zeros(problem.m)
    w[basis.rows] = basis.coefficients(projector[row, col] * weight)
    projector[row, col] = projector[col, row] = projector[row, col] - matrix.T @ w / weight
    b = problem.b / norms
    exposes = np.abs(projector).max() <= ZERO and abs(b @ w) <= ZERO * np.linalg.norm(b) * np.linalg.norm(w)
    return w / norms if exposes else None
