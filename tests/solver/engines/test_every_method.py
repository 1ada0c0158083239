"""What a user may expect of each of the papers' methods."""

import numpy as np
import pytest

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.solutions.solution import write_solution
from sdpmesh.solver.io.solving import solve_file
from tests.planted import SHAPES, planted
from tests.solver.engines.traces import METHODS, PRIMAL_DUAL, feasibility_problem, small_problem, trace
from tests.support import referee, shared

OPTIMA = {"truss1": -8.999996, "truss4": -9.009996, "theta1": 23.0, "mcp100": 226.1574, "control1": 17.78463}


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.parametrize("method", METHODS)
def test_the_referee_accepts_the_solution(method, name, tmp_path):
    file = shared(f"sdplib/{name}.dat-s.gz")
    result = solve_file(file, Options(method=method))
    assert (result.status, result.method) == ("optimal", method)
    write_solution(result, tmp_path / "out.sol", "sol")
    refereed = referee(file, tmp_path / "out.sol")
    assert refereed["worst"] <= 1e-6
    assert refereed["objective"] == pytest.approx(OPTIMA[name], rel=2e-6)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", METHODS)
def test_every_cone_is_solved(method, shape):
    dense = planted(SHAPES[shape], "optimal", 1)
    dense.check(dense.solve(method=method, presolve=method == "dual-short-step"))


@pytest.mark.parametrize("status", ["primal_infeasible", "dual_infeasible"])
@pytest.mark.parametrize("method", METHODS)
def test_infeasibility_is_certified(method, status):
    dense = planted(SHAPES["blocks"], status, 2)
    dense.check(dense.solve(method=method))


@pytest.mark.parametrize("zero", ["C", "b"])
@pytest.mark.parametrize("method", METHODS)
def test_feasibility_problems(method, zero):
    result = pipeline.solve(feasibility_problem(zero), Options(method=method))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_resumed_run_ends_as_the_whole_one(method):
    problem = small_problem()
    whole = trace(problem, method)
    middle, rows = whole.checkpoints[len(whole.checkpoints) // 2], []
    resumed = pipeline.solve(problem, Options(method=method, presolve=False), Hooks(rows.append, resume=middle))
    assert resumed.status == "optimal"
    assert rows[0].number == middle.iteration + 1
    assert abs(resumed.iterations - whole.result.iterations) <= 1
    assert resumed.objective == pytest.approx(whole.result.objective, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_limit_returns_the_best_point_so_far(method):
    problem = small_problem()
    limit = trace(problem, method).result.iterations * 9 // 10 - 2
    result = trace(problem, method, {"max_iterations": limit}).result
    assert (result.status, result.iterations) == ("iteration_limit", limit)
    assert 1e-7 < np.abs(result.dimacs_errors).max() < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_a_tolerance_beyond_rounding_ends_soon_as_inaccurate(method):
    result = trace(small_problem(), method, {"tolerance": 1e-30}).result
    assert result.status == "inaccurate"
    assert np.abs(result.dimacs_errors).max() < 1e-7


@pytest.mark.parametrize("method", PRIMAL_DUAL)
def test_matrix_free_is_refused(method):
    with pytest.raises(InputError, match="no matrix-free mode"):
        pipeline.solve(small_problem(), Options(method=method, schur="matrix-free"))


@pytest.mark.parametrize(
    ("method", "parameters", "message"),
    [
        ("reduced", {"alpha": 0.3, "beta": 0.2}, "alpha < beta"),
        ("reduced", {"alpha": 0.05}, "alpha > 0.09184"),
        ("reduced", {"omega": 0.5}, "omega"),
        ("reduced", {"shrink": 1}, "shrink < 1"),
        ("reduced", {"zeta": 1}, "unknown parameter"),
        ("reduced-local", {"zeta": 1.4}, "1/beta - 2"),
        ("reduced-local", {"sigma": 0}, "positive"),
        ("predictor-corrector", {"direction": "nt", "alpha": 0.25, "beta": 0.41}, "beta < 0.3799"),
        ("predictor-corrector", {"direction": "nt", "exponent": 1}, "not both"),
        ("predictor-corrector", {"exponent": 1e9}, "exponent"),
        ("predictor-corrector", {"rho": 0}, "rho"),
        ("large-update", {"q": 2}, "q >= e"),
        ("large-update", {"sigma": 0.5}, "sigma >= 1"),
        ("large-update", {"theta": 1}, "theta"),
        ("large-update", {"tau": 0.5}, "tau"),
        ("dual-short-step", {"gamma": 0.04}, "9 gamma < 1/3"),
        ("dual-short-step", {"beta": -1}, "positive"),
    ],
)
def test_the_papers_conditions_are_checked(method, parameters, message):
    with pytest.raises(InputError, match=message):
        Options(method=method, set=parameters)
