"""Ji, Potra and Sheng's claims, which Park's methods share, recomputed from the iterates of real runs."""

from itertools import pairwise

import numpy as np
import pytest

from sdpmesh.solver.core.errors import LimitError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.models.maxcut import torus
from sdpmesh.solver.models.random_blocks import park_problem
from tests.planted import SHAPES, planted
from tests.solver.engines.traces import DenseProblem, distance, small_problem, trace

CASES = [
    ("predictor-corrector", {"direction": "hkm"}, 0.25, 0.41),
    ("predictor-corrector", {"direction": "dual-hkm"}, 0.25, 0.41),
    ("predictor-corrector", {"direction": "nt"}, 0.19, 0.31),
    ("predictor-corrector", {"exponent": -1}, 0.25 / 3**0.5, 0.41 / 3**0.5),
    ("predictor-corrector", {"exponent": 0.25, "step": "guaranteed"}, 0.25 / 3**0.125, 0.41 / 3**0.125),
    ("reduced", {"omega": 0.2}, 0.17, 0.3),
    ("reduced", {"omega": 0.2, "step": "guaranteed"}, 0.17, 0.3),
    ("reduced-local", {"omega": 0.2}, 0.17, 0.3),
]


@pytest.mark.parametrize(("method", "parameters", "alpha", "beta"), CASES)
def test_iterates_keep_to_the_neighbourhood_and_residuals_shrink_with_the_step(method, parameters, alpha, beta):
    problem = park_problem(6, 10, 3, 0.6, slack=10)
    run, dense = trace(problem, method, **parameters), DenseProblem(problem)
    assert run.result.status == "optimal"
    if method != "predictor-corrector":
        assert run.column("active_blocks").min() < 10 > run.column("predictor_blocks").min()
    assert run.column("predicted_distance").max() <= beta
    points, taus = [dense.point(saved) for saved in run.checkpoints], run.column("tau")
    # The last point may be a predictor's.
    assert max(distance(X, S, tau) for (X, _, S), tau in zip(points[:-1], taus[:-1], strict=True)) <= alpha
    shrunk = 1 - np.array([row.step for row in run.rows[1:]])
    np.testing.assert_allclose(taus[1:], shrunk * taus[:-1])
    for (before, after), factor in zip(pairwise(points), shrunk, strict=True):
        for old, new in zip(dense.residuals(*before), dense.residuals(*after), strict=True):
            assert np.linalg.norm(new - factor * old) <= 1e-9 * (1 + np.linalg.norm(old))


@pytest.mark.parametrize(("parameters", "noted"), [({}, False), ({"direction": "nt"}, False), ({"exponent": 1}, True)])
def test_a_direction_that_second_order_cones_do_not_take_is_noted(parameters, noted):
    problem = planted(SHAPES["all"], "optimal", 1).problem()
    notes = trace(problem, "predictor-corrector", {"max_iterations": 1}, **parameters).result.notes
    assert any("second-order cones take the Nesterov–Todd" in note for note in notes) == noted


def test_a_direction_that_needs_dense_constraints_is_refused_where_they_do_not_fit():
    options = {"memory_limit": "200MB", "max_iterations": 1}
    assert trace(torus(15, 15), "predictor-corrector", options).result.iterations == 1
    with pytest.raises(LimitError, match="hkm and nt need less"):
        trace(torus(15, 15), "predictor-corrector", options, direction="dual-hkm")


def test_no_solution_within_rho_is_detected():
    # Only X = 1e9 is feasible.
    problem = Problem.from_arrays(np.array([1.0]), [np.array([1.0])], [1e9])
    result = trace(problem, "predictor-corrector", rho=1).result
    assert result.status == "stalled"
    assert result.statistics["no_solution_within"] == 1
    assert any("no solution" in note for note in result.notes)
    assert trace(problem, "predictor-corrector", rho=2e9).result.objective == pytest.approx(1e9)


def test_a_rho_that_holds_a_solution_is_not_doubted():
    result = trace(small_problem(), "predictor-corrector", rho=5, step="guaranteed").result
    assert result.status == "optimal"
    assert "no_solution_within" not in result.statistics
