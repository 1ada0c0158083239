"""`auto` tries the low-rank method first where the structure favours it, and loses nothing where that fails."""

import pytest

import sdpmesh
from sdpmesh.solver.core.verification import Accuracy
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.candidate import Candidate, better
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.driver.trial import trials
from sdpmesh.solver.engines.dual_barrier import long_step
from sdpmesh.solver.engines.low_rank import screening
from sdpmesh.solver.engines.low_rank.certificate import DualShift
from tests.solver.engines.low_rank.problems import bisection, bounded_diagonal, many_components, weights, with_hub

TORUS = sdpmesh.torus(20)


@pytest.mark.parametrize(
    "problem",
    [
        TORUS,
        sdpmesh.maxcut(with_hub(15)),
        sdpmesh.maxcut(many_components(200)),
        bounded_diagonal(200),
        sdpmesh.random_completion(150, rank=5)[0],
    ],
)
def test_a_promising_structure_is_solved_by_the_trial(problem):
    result = sdpmesh.solve(problem)
    assert (result.status, result.method) == ("optimal", "low-rank")


@pytest.mark.parametrize(
    "problem", [sdpmesh.torus(5), sdpmesh.lovasz_theta(weights(120, 300)), sdpmesh.park_problem(30, 8, 20, 0.3)]
)
def test_other_structures_get_no_trial(problem):
    assert "low-rank" not in trials(problem, Options())


@pytest.mark.parametrize(
    "options",
    [{"schur": "matrix-free"}, {"set": {"sigma": 0.3}}, {"set": {"scatter": "always"}}, {"max_iterations": 60}],
)
def test_options_for_an_interior_point_method_get_one(options):
    assert list(trials(TORUS, Options())) == ["low-rank"]
    assert not trials(TORUS, Options(**options))


def test_a_trial_ends_with_its_budget_and_a_plan_takes_over(monkeypatch):
    monkeypatch.setattr(screening, "DIAGONAL_FRACTION", 1e-9)
    rows = []
    result = sdpmesh.solve(TORUS, on_iteration=rows.append)
    assert result.status == "optimal"
    assert [row.method for row in rows] == ["low-rank"] + [result.method] * (result.iterations - 1)
    assert result.method != "low-rank"
    assert result.factors == {}


@pytest.mark.parametrize(("fraction", "method"), [(10, "low-rank"), (1e-9, "mehrotra")])
def test_a_bisection_is_tried_before_facial_reduction(monkeypatch, fraction, method):
    monkeypatch.setattr(screening, "LEAST_BISECTION_ORDER", 100)
    monkeypatch.setattr(screening, "DIAGONAL_FRACTION", fraction)
    result = sdpmesh.solve(bisection(100))
    assert (result.status, result.method) == ("optimal", method)
    assert any("facial" in note for note in result.notes) == (method == "mehrotra")


def test_the_dual_barrier_goes_on_from_the_trials_y(monkeypatch):
    monkeypatch.setattr(screening, "DIAGONAL_FRACTION", 0.005)
    problem, rows = sdpmesh.torus(30), []
    warm, cold = sdpmesh.solve(problem, on_iteration=rows.append), sdpmesh.solve(problem, method="dual-barrier")
    assert (warm.status, warm.method) == ("optimal", "dual-barrier")
    assert [row.method for row in rows].count("dual-barrier") < 0.7 * cold.iterations


def test_a_warm_start_that_fails_is_followed_by_a_cold_one(monkeypatch):
    monkeypatch.setattr(screening, "DIAGONAL_FRACTION", 1e-9)
    follow, calls = long_step._Path.follow, []
    monkeypatch.setattr(long_step._Path, "follow", lambda path: calls.append(path) or len(calls) == 1 or follow(path))
    result = sdpmesh.solve(sdpmesh.torus(30))
    assert (result.status, result.method, len(calls)) == ("optimal", "dual-barrier", 2)


def test_an_unproved_point_does_not_displace_a_proved_one():
    proved, unproved = (
        Candidate(None, "", "", Accuracy((error,) * 6, 0, 0, proved=error > 5e-8)) for error in (9e-8, 1e-8)
    )
    assert better(proved, unproved) is better(unproved, proved) is proved


def test_a_failed_trial_leaves_iterations_for_the_plan(monkeypatch):
    monkeypatch.setattr(DualShift, "is_proved", lambda self, gap: False)
    rows = []
    assert sdpmesh.solve(TORUS, max_iterations=103, on_iteration=rows.append).status == "optimal"
    assert [row.method for row in rows].count("low-rank") == 3


def test_an_infeasible_problem_of_promising_structure_still_gets_its_ray():
    problem = sdpmesh.torus(11)
    problem.b[7] = -1
    assert "low-rank" in trials(problem, Options())
    assert sdpmesh.solve(problem).status == "dual_infeasible"


@pytest.mark.parametrize("method", ["low-rank", "dual-barrier"])
def test_a_checkpoint_decides_which_method_resumes(method):
    saved, rows = [], []
    pipeline.solve(TORUS, Options(method=method), Hooks(on_checkpoint=saved.append, checkpoint_seconds=0))
    result = pipeline.solve(TORUS, Options(), Hooks(rows.append, resume=saved[3]))
    assert result.status == "optimal"
    assert {row.method for row in rows} == {method}
    assert rows[0].number == saved[3].iteration + 1
