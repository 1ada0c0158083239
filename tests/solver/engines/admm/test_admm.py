"""What a user may expect of `admm`, by name and under `auto`."""

import numpy as np
import pytest

import sdpmesh
from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.driver.trial import trials
from sdpmesh.solver.engines.admm import method, progress, screening
from sdpmesh.solver.io.solutions.solution import write_solution
from tests.planted import SHAPES, duplicated, planted
from tests.solver.engines.admm.problems import k_means, nearest_correlation
from tests.solver.engines.traces import feasibility_problem, trace
from tests.support import referee, shared

OVERLAPPING = k_means(18, distance=2.0)[0]


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_cone_is_solved(shape, presolve):
    dense = planted(SHAPES[shape], "optimal", 1)
    dense.check(dense.solve(method="admm", presolve=presolve))


def test_dependent_constraints_need_no_presolve():
    dense = duplicated(planted(SHAPES["all"], "optimal", 3), np.random.default_rng(0))
    dense.check(dense.solve(method="admm", presolve=False))


@pytest.mark.parametrize("status", ["primal_infeasible", "dual_infeasible"])
@pytest.mark.parametrize("shape", ["blocks", "linear", "all"])
def test_infeasibility_is_certified(shape, status):
    dense = planted(SHAPES[shape], status, 2)
    dense.check(dense.solve(method="admm"))


@pytest.mark.parametrize("zero", ["C", "b"])
def test_feasibility_problems(zero):
    result = sdpmesh.solve(feasibility_problem(zero), method="admm")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("factorization", ["default", "scipy"])
def test_auto_solves_a_doubly_nonnegative_relaxation(monkeypatch, factorization):
    monkeypatch.setenv("SDPMESH_FACTORIZATION", factorization)
    problem, optimum = k_means(60)
    result = sdpmesh.solve(problem)
    assert (result.status, result.method, result.objective) == ("optimal", "admm", pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize(
    ("scale", "cone"), [(1, Cone.SECOND_ORDER), *((scale, Cone.ROTATED) for scale in (1e-8, 1e-3, 1, 1e2, 1e4, 1e6))]
)
def test_a_quadratic_objective_takes_few_steps_at_any_scale(scale, cone):
    problem, X, optimum = nearest_correlation(12, scale, cone)
    result = sdpmesh.solve(problem, method="admm")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6, abs=0))
    assert np.abs(result.X[0] - X).max() < 1e-6 * scale
    assert result.statistics["admm_steps"] <= 60


def test_the_referee_accepts_a_public_problem(tmp_path):
    file = shared("mittelmann/spar060-020-1_LS.dat-s.gz")
    result = sdpmesh.solve(sdpmesh.read(file), memory_limit="200MB")
    assert (result.status, result.method) == ("optimal", "admm")
    write_solution(result, tmp_path / "out.sol", "sol")
    refereed = referee(file, tmp_path / "out.sol")
    assert refereed["worst"] <= 1e-7
    assert refereed["objective"] == pytest.approx(1278, rel=1e-6)


@pytest.mark.parametrize("problem", [k_means(15)[0], sdpmesh.torus(20), sdpmesh.park_problem(30, 8, 20, 0.3)])
def test_a_small_schur_matrix_gets_no_trial(problem):
    assert "admm" not in trials(problem, Options())


def test_a_slow_trial_hands_over(monkeypatch):
    monkeypatch.setattr(screening, "prospect", lambda problem: screening.Prospect("a test says so", 1e-9, 0.004))
    rows = []
    result = sdpmesh.solve(OVERLAPPING, on_iteration=rows.append)
    assert (result.status, result.method) == ("optimal", "mehrotra")
    assert 1 <= [row.method for row in rows].count("admm") <= 10


def test_acceleration_saves_steps():
    plain, fast = (sdpmesh.solve(OVERLAPPING, method="admm", set=given) for given in ({"anderson": 0}, {}))
    assert plain.status == fast.status == "optimal"
    assert fast.iterations < 0.7 * plain.iterations


@pytest.mark.parametrize(
    "problem", [k_means(15)[0], nearest_correlation(12)[0], planted(SHAPES["all"], "optimal", 1).problem()]
)
def test_newtons_method_finds_the_last_digits(monkeypatch, problem):
    expected = sdpmesh.solve(problem, method="mehrotra").objective
    for name, value in {"ROUND_STEPS": 3, "NEWTON_ROUND": 1, "NEWTON_FRACTION": 1e9}.items():
        monkeypatch.setattr(method, name, value)
    result = sdpmesh.solve(problem, method="admm")
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=1e-6))
    assert result.statistics["admm_steps"] == 3
    assert result.statistics["newton_steps"] < 100
    assert "newton_steps" not in sdpmesh.solve(problem, method="admm", set={"newton": "never"}).statistics


def test_a_stall_ends_the_solve_without_a_false_status(monkeypatch):
    """No ray proves that X₁₁ = 0 and X₁₂ = 1 have no solution, so the error never vanishes at a bounded X."""
    monkeypatch.setattr(progress, "STALL_ROUNDS", 10)
    problem = sdpmesh.Problem.from_arrays(np.eye(2), [np.diag([1.0, 0]), 1 - np.eye(2)], [0, 2])
    result = sdpmesh.solve(problem, method="admm", presolve=False)
    assert result.status == "stalled"
    assert result.statistics["newton_steps"] > 0


def test_a_given_penalty_stays():
    assert set(trace(OVERLAPPING, "admm", {"max_iterations": 8}, penalty=0.25).column("penalty")) == {0.25}


def test_a_resumed_run_goes_on_from_its_checkpoint():
    whole, rows = trace(OVERLAPPING, "admm"), []
    late = whole.checkpoints[-3]
    resumed = pipeline.solve(OVERLAPPING, Options(method="admm", presolve=False), Hooks(rows.append, resume=late))
    assert (resumed.status, resumed.objective) == ("optimal", pytest.approx(whole.result.objective, rel=1e-6))
    assert rows[0].number == late.iteration + 1
    assert len(rows) < whole.result.iterations / 2


def test_a_cancelled_run_returns_its_best_point():
    rows = []
    result = pipeline.solve(OVERLAPPING, Options(method="admm"), Hooks(rows.append, cancelled=lambda: len(rows) >= 5))
    assert (result.status, result.iterations) == ("cancelled", 5)
    assert 1e-7 < np.abs(result.dimacs_errors).max() < 0.1


def test_a_tolerance_beyond_rounding_ends_as_inaccurate():
    result = sdpmesh.solve(k_means(15)[0], method="admm", tolerance=1e-30)
    assert result.status == "inaccurate"
    assert np.abs(result.dimacs_errors).max() < 1e-11


@pytest.mark.parametrize("given", [{"penalty": 0}, {"anderson": -1}, {"anderson": 1000}])
def test_bad_parameters_are_refused(given):
    with pytest.raises(sdpmesh.InputError, match=next(iter(given))):
        Options(method="admm", set=given)
