"""Problems that are mostly linear, with dense rows and columns."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import sdpmesh
from sdpmesh.solver.engines.primal_dual import starts
from sdpmesh.solver.schur.from_blocks.structure import Structure


def shared_bounds(n, columns, rows, degenerate):
    """min cᵀx + 50 Σt with 0 ≤ x ≤ G t and H x = H x₀, in the variables (x, slack, t)."""
    random = np.random.default_rng(0)
    c, G, H = random.standard_normal(n), random.random((n, columns)), random.random((rows, n))
    if degenerate:
        c, G[:, :2], H[0] = np.round(c), 1, 1
    A = sp.block_array([[sp.eye_array(n), sp.eye_array(n), -G], [H, None, None]], format="csr")
    return np.r_[c, np.zeros(n), np.full(columns, 50.0)], A, np.r_[np.zeros(n), H.sum(axis=1) / 60]


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize(("columns", "rows"), [(1, 1), (6, 1), (3, 8)])
def test_dense_rows_and_columns_cost_no_dense_matrix_and_no_digits(columns, rows, degenerate):
    c, A, b = shared_bounds(800, columns, rows, degenerate)
    problem = sdpmesh.Problem.from_arrays([c], A, b)
    structure = Structure(problem)
    assert structure.long.sum() == columns and structure.pattern.nnz <= (rows + 1) * problem.m
    result = sdpmesh.solve(problem, method="mehrotra", tolerance=1e-9)
    assert result.status == "optimal" and not any("QR" in note for note in result.notes)
    assert result.objective == pytest.approx(linprog(c, A_eq=A, b_eq=b).fun, rel=1e-7)


def test_a_start_of_the_fitted_size_saves_iterations(monkeypatch):
    c, A, b = shared_bounds(1500, 1, 1, True)
    problem = sdpmesh.Problem.from_arrays([c], A, b)
    fitted = sdpmesh.solve(problem, method="mehrotra")
    monkeypatch.setattr(starts, "MANY_LINEAR", np.inf)
    usual = sdpmesh.solve(problem, method="mehrotra")
    assert fitted.status == usual.status == "optimal" and fitted.iterations < 0.8 * usual.iterations
