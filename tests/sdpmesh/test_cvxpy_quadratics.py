"""Least squares over a whole matrix through CVXPY, at any scale of the data."""

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")
from sdpmesh.cvxpy import Sdpmesh  # noqa: E402

ORDER = 12
OBJECTIVES = {
    "sum_squares": (cp.sum_squares, 2),
    "squares": (lambda residual: cp.sum(cp.square(residual)), 2),
    "squared norm": (lambda residual: cp.norm(residual, "fro") ** 2, 2),
    "norm": (lambda residual: cp.norm(residual, "fro"), 1),
}


@pytest.mark.parametrize("scale", [1e-6, 1, 1e4, 1e10])
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("method", ["admm", "mehrotra"])
def test_a_projection_onto_the_cone(method, objective, scale):
    G = np.random.default_rng(0).normal(size=(ORDER, ORDER))
    values, vectors = np.linalg.eigh(G := scale * (G + G.T))
    negative, X = (vectors * np.minimum(values, 0)) @ vectors.T, cp.Variable(G.shape, symmetric=True)
    function, power = OBJECTIVES[objective]
    model, distance = cp.Problem(cp.Minimize(function(X - G)), [X >> 0]), np.linalg.norm(negative)
    assert model.solve(solver=Sdpmesh(method=method)) == pytest.approx(distance**power, rel=1e-6, abs=0)
    assert model.status == "optimal"
    multiplier = -power * distance ** (power - 2) * negative
    assert np.linalg.norm(model.constraints[0].dual_value - multiplier) < 1e-3 * np.linalg.norm(multiplier)


def test_weighted_least_squares_keeps_its_digits_where_the_weights_hide_the_scale():
    rng, X = np.random.default_rng(0), cp.Variable((40, 40), PSD=True)
    G, weights = rng.uniform(-1, 1, X.shape), rng.uniform(0.1, 10, X.shape)
    found = []
    for scale in (1, 1e5):
        model = cp.Problem(cp.Minimize(cp.sum_squares(cp.multiply(weights, X - scale * G))), [cp.diag(X) == scale])
        found.append(model.solve(solver=Sdpmesh()) / scale**2)
        assert (model.status, model.solver_stats.extra_stats.method) == ("optimal", "admm")
    assert found[1] == pytest.approx(found[0], rel=1e-6)


@pytest.mark.parametrize("scale", [1e-3, 1, 10])
def test_a_bound_on_the_squares_is_as_easy_as_one_on_the_norm(scale):
    G, X = np.random.default_rng(0).normal(size=(20, 20)), cp.Variable((20, 20), PSD=True)
    G = scale * (G + G.T)
    radius, results = 0.9 * np.linalg.norm(G), []
    for ball in (cp.norm(X - G, "fro") <= radius, cp.sum_squares(X - G) <= radius**2):
        model = cp.Problem(cp.Minimize(cp.trace(X)), [ball])
        model.solve(solver=Sdpmesh(method="admm"))
        results.append(model.solver_stats.extra_stats)
    assert (results[1].status, results[1].objective) == ("optimal", pytest.approx(results[0].objective, rel=1e-5))
    assert results[1].statistics["admm_steps"] <= 200


def test_a_users_own_epigraph_variable_comes_back_in_its_units():
    x, t = cp.Variable(2), cp.Variable()
    cone = cp.SOC(t + 1, cp.hstack([t - 1, 2 * x]))
    cp.Problem(cp.Minimize(t), [cone, cp.sum(x) == 2e6]).solve(solver=Sdpmesh())
    assert t.value == pytest.approx(2e12, rel=1e-6)
