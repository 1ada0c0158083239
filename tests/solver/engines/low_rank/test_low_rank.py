"""What a user may expect of `--method low-rank`."""

import numpy as np
import pytest
import scipy.sparse as sp

import sdpmesh
from sdpmesh.solver.core.verification import verify
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.engines.low_rank import method
from sdpmesh.solver.engines.low_rank.certificate import DualShift
from sdpmesh.solver.engines.low_rank.points import point_of
from sdpmesh.solver.engines.low_rank.structure import Structure
from sdpmesh.solver.engines.low_rank.sweeps import Sweeps
from tests.planted import SHAPES, planted
from tests.solver.engines.low_rank.problems import (
    band,
    bisection,
    bounded_diagonal,
    many_components,
    weights,
    wide_weights,
    with_hub,
)
from tests.solver.engines.traces import feasibility_problem, trace
from tests.support import referee, shared

PROBLEMS = {
    "torus": lambda: sdpmesh.torus(9, 11),
    "hub": lambda: sdpmesh.maxcut(with_hub(10)),
    "wide weights": lambda: sdpmesh.maxcut(wide_weights(100, 300, 4)),
    "components": lambda: sdpmesh.maxcut(many_components(60)),
    "zero optimum": lambda: sdpmesh.maxcut(-weights(60, 200)),
    "no edges": lambda: sdpmesh.maxcut(sp.csr_array((20, 20))),
    "bounded diagonal": lambda: bounded_diagonal(80),
    "bisection": lambda: bisection(60),
    "completion": lambda: sdpmesh.random_completion(30, rank=2, observed=500)[0],
    "theta": lambda: sdpmesh.lovasz_theta(weights(40, 150)),
}
# Its optimal X has a rank above eight.
DENSE_GRAPH = sdpmesh.maxcut(weights(500, 12000))


def low_rank(problem, **options):
    return sdpmesh.solve(problem, method="low-rank", **options)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("name", PROBLEMS)
def test_it_agrees_with_an_interior_point_method_and_its_bound_is_true(name, presolve):
    problem = PROBLEMS[name]()
    result, other = low_rank(problem, presolve=presolve), sdpmesh.solve(problem, method="mehrotra")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(other.objective, rel=1e-6, abs=1e-6)
    assert np.linalg.eigvalsh(result.S[0])[0] >= 0
    assert type(result.X[0]) is np.ndarray


@pytest.mark.parametrize("shape", SHAPES)
def test_every_cone_is_solved(shape):
    dense = planted(SHAPES[shape], "optimal", 1)
    dense.check(dense.solve(method="low-rank"))


@pytest.mark.parametrize("zero", ["C", "b"])
def test_feasibility_problems(zero):
    result = low_rank(feasibility_problem(zero))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("status", ["primal_infeasible", "dual_infeasible"])
def test_an_infeasible_problem_gets_no_false_status(status):
    assert planted(SHAPES["blocks"], status, 2).solve(method="low-rank").status in ("stalled", status)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_weights_unit_changes_nothing(unit):
    W = weights(150, 500)
    scaled, plain = low_rank(sdpmesh.maxcut(unit * W)), low_rank(sdpmesh.maxcut(W))
    assert scaled.status == "optimal"
    assert scaled.objective == pytest.approx(unit * plain.objective, rel=1e-6, abs=0)


def test_a_stationary_point_with_too_few_columns_is_refused():
    structure = Structure(DENSE_GRAPH)
    sweeps = Sweeps(structure, np.random.default_rng(0).standard_normal((structure.n, 8)), lambda: None, None, None)
    point = [sweeps.improve() for _ in range(20)][-1]
    assert point.stationarity < 1e-11 * abs(point.primal)
    assert not DualShift(structure, point).is_proved(1e-6 * abs(point.primal))
    errors = verify(DENSE_GRAPH, point_of(DENSE_GRAPH, structure, point.V, point.y)).errors
    assert np.abs(np.delete(errors, 3)).max() < 1e-11
    assert errors[3] > 1e-4


def test_verification_refuses_such_a_point_even_if_the_engines_proof_is_wrong(monkeypatch):
    monkeypatch.setattr(DualShift, "is_proved", lambda self, gap: True)
    assert low_rank(DENSE_GRAPH, set={"max_columns": 8}).status == "stalled"


def test_too_few_columns_give_a_looser_true_bound_and_more_are_added_where_allowed():
    capped, grown = low_rank(DENSE_GRAPH, set={"max_columns": 8}), low_rank(DENSE_GRAPH, set={"columns": 8})
    assert (grown.status, grown.statistics["columns"]) == ("optimal", 16)
    assert capped.status == "stalled"
    assert np.linalg.eigvalsh(capped.S[0])[0] > 0
    assert capped.dual_objective < grown.dual_objective < grown.objective < capped.objective


def test_the_lagrangian_adds_columns_too():
    problem, B = sdpmesh.random_completion(40, rank=10, observed=1400)
    result = low_rank(problem, set={"columns": 8})
    assert (result.status, result.answer["rank"]) == ("optimal", 10)
    assert np.allclose(result.answer["completed"], B, atol=1e-4)


def test_the_relaxation_adapts_to_the_graph():
    torus, fixed = (trace(sdpmesh.torus(30), "low-rank", **given) for given in ({}, {"relaxation": 1.7}))
    assert trace(DENSE_GRAPH, "low-rank").column("relaxation")[-1] < 1.96 < torus.column("relaxation")[-1]
    assert torus.result.status == "optimal"
    assert set(fixed.column("relaxation")) == {1.7}
    assert fixed.result.status != "optimal" or fixed.column("sweeps").sum() > 3 * torus.column("sweeps").sum()


def test_momentum_takes_over_where_over_relaxation_stops_paying():
    thin = trace(sdpmesh.maxcut(band(1500)), "low-rank")
    assert thin.result.status == "optimal"
    assert "momentum" in thin.rows[-1].details
    assert thin.column("sweeps").sum() < 6000  # Over-relaxation alone is at 5e-6 after 14,000.


@pytest.mark.parametrize("problem", [sdpmesh.torus(70), sdpmesh.maxcut(band(8000))])
def test_a_seed_gives_the_same_point_on_any_number_of_threads(problem):
    def factor(seed, threads):
        options = Options(method="low-rank", tolerance=2e-6, seed=seed)
        return pipeline.solve(problem, options, Hooks(threads=threads)).factors[0]

    assert np.array_equal(factor(1, 1), factor(1, 3))
    assert not np.allclose(factor(1, 1), factor(2, 1))


@pytest.mark.parametrize("name", ["torus", "theta", "bisection"])
def test_a_resumed_run_goes_on_from_its_checkpoint(name):
    problem, rows = PROBLEMS[name](), []
    whole = trace(problem, "low-rank")
    late = whole.checkpoints[-2]
    resumed = pipeline.solve(problem, Options(method="low-rank", presolve=False), Hooks(rows.append, resume=late))
    assert (resumed.status, rows[0].number) == ("optimal", late.iteration + 1)
    assert rows[0].primal_objective == pytest.approx(whole.result.objective, rel=1e-5)
    assert len(rows) < len(whole.rows) / 2


@pytest.mark.parametrize(
    ("options", "status"),
    [({"max_iterations": 2}, "iteration_limit"), ({"on_iteration": lambda row: row.number == 2}, "cancelled")],
)
def test_a_stop_returns_a_feasible_point_and_a_true_bound(options, status):
    result = low_rank(sdpmesh.torus(20), **options)
    assert (result.status, result.iterations) == (status, 2)
    assert np.abs(result.dimacs_errors[:4]).max() < 1e-12
    assert 1e-7 < result.dimacs_errors[4] < 0.05


def test_a_tolerance_beyond_rounding_ends_soon_as_inaccurate():
    result = low_rank(sdpmesh.torus(9), tolerance=1e-30)
    assert result.status == "inaccurate"
    assert np.abs(result.dimacs_errors).max() < 1e-10
    assert result.iterations < 60


def test_without_room_for_the_factor_the_point_is_unproved(monkeypatch):
    problem = sdpmesh.maxcut(weights(4000, 16000))
    proved = low_rank(problem, tolerance=1e-5)
    monkeypatch.setattr("sdpmesh.solver.engines.low_rank.slack_factor.ENTRY_BYTES", 1e9)
    monkeypatch.setattr("sdpmesh.solver.core.forms.sparse_violation", None)
    result = low_rank(problem, tolerance=1e-5)
    assert (proved.status, result.status, result.statistics["unproved"]) == ("optimal", "inaccurate", True)
    assert np.abs(result.dimacs_errors).max() <= 1e-5
    assert result.objective == pytest.approx(proved.objective, rel=2e-5)
    assert any("unproved" in note for note in result.notes)


def test_the_estimate_drops_a_factor_that_does_not_fit():
    problem = sdpmesh.maxcut(weights(4000, 16000))
    whole = method.estimate(problem, "matrix-free", np.inf).bytes
    assert method.estimate(problem, "matrix-free", whole - 1).bytes < whole / 2
    with pytest.raises(sdpmesh.LimitError, match="memory"):
        low_rank(problem, memory_limit="1MB")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set": {"relaxation": 2}}, "below 2"),
        ({"set": {"columns": 0}}, "positive"),
        ({"set": {"penalty": -1}}, "positive"),
        ({"schur": "direct"}, "no direct mode"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sdpmesh.InputError, match=message):
        low_rank(sdpmesh.torus(3), **options)


@pytest.mark.parametrize(
    ("name", "optimum"), [("mcp500-1", 598.14852), ("maxG11", 629.16478), ("theta2", 32.879169), ("truss1", -8.999996)]
)
def test_the_referee_accepts_the_solution(name, optimum, tmp_path):
    file = shared(f"sdplib/{name}.dat-s.gz")
    result = low_rank(file)
    sdpmesh.write_solution(result, tmp_path / "out.sol")
    verdict = referee(file, tmp_path / "out.sol")
    assert result.status == "optimal"
    assert verdict["worst"] <= 1e-7
    assert verdict["objective"] == pytest.approx(optimum, rel=1e-6)
