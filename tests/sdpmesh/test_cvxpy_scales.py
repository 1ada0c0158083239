"""Models whose data are far from 1, or whose bounds stand for none."""

import runpy
import warnings

import numpy as np
import pytest

from tests.support import shared

cp = pytest.importorskip("cvxpy")
from sdpmesh.cvxpy import Sdpmesh  # noqa: E402

COST = np.array([[3.0, 1], [1, 3]])
BOUNDS = {
    "entries": lambda X, limit: [limit >= X, -limit <= X],
    "matrix": lambda X, limit: [X << limit * np.eye(2)],
    "norm": lambda X, limit: [cp.norm(X, "fro") <= limit],
    "squares": lambda X, limit: [cp.sum_squares(X) <= limit],
}


@pytest.mark.parametrize("limit", [1e6, 1e20])
@pytest.mark.parametrize("bound", BOUNDS)
def test_an_idle_bound_changes_nothing(bound, limit):
    X = cp.Variable((2, 2), PSD=True)
    model = cp.Problem(cp.Minimize(cp.trace(COST @ X)), [cp.trace(X) == 1, *BOUNDS[bound](X, limit)])
    assert (model.solve(solver=Sdpmesh()), model.status) == (pytest.approx(2, rel=1e-6), "optimal")
    model = cp.Problem(model.objective, [*model.constraints, X[0, 1] == 0.51])
    model.solve(solver=Sdpmesh())
    assert model.status == "infeasible"


@pytest.mark.parametrize("size", [1e-9, 1e-5, 1e-3, 1, 1e3, 1e6])
def test_least_squares_at_any_scale(size):
    G, X = size * np.array([[1.0, 3, 0], [3, 1, 2], [0, 2, -1]]), cp.Variable((3, 3), symmetric=True)
    values, vectors = np.linalg.eigh(G)
    negative = (vectors * np.minimum(values, 0)) @ vectors.T
    model = cp.Problem(cp.Minimize(cp.sum_squares(X - G)), [X >> 0])
    assert model.solve(solver=Sdpmesh()) == pytest.approx((negative**2).sum(), rel=1e-5, abs=0)
    assert model.status == "optimal"
    np.testing.assert_allclose(model.constraints[0].dual_value, -2 * negative, atol=1e-3 * size)


@pytest.mark.parametrize("size", [1e5, 1e7])
def test_an_exact_fit_to_large_data(size):
    F, X = np.random.default_rng(0).standard_normal((4, 2)), cp.Variable((4, 4), PSD=True)
    model = cp.Problem(cp.Minimize(cp.sum_squares(X - size * F @ F.T)))
    assert model.solve(solver=Sdpmesh()) < 1e-6 and model.status == "optimal"


@pytest.mark.parametrize(
    "name",
    [
        "a_design_thousands",
        "loose_bound_1e20",
        "loose_bound_infeasible",
        "lyapunov_cascade",
        "matrix_equality_dual",
        "mixed_units_infeasible",
        "moment_waki",
        "psd_projection_1e6",
        "psd_projection_small",
        "sos_motzkin_5",
    ],
)
def test_public_model(name):
    found = runpy.run_path(str(shared(f"models/{name}.py")))
    model, expected = found["build"](), found["EXPECTED"]
    with warnings.catch_warnings(action="ignore"):
        model.solve(solver=Sdpmesh())
    assert model.status == expected or model.value == pytest.approx(expected, rel=1e-5, abs=1e-7 * (expected == 0))
