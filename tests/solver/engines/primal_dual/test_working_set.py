"""Mehrotra's method on a working set of the blocks."""

import numpy as np
import pytest

import sdpmesh
from sdpmesh import Problem
from sdpmesh.solver.cones.space import Space
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.engines.primal_dual import mehrotra
from sdpmesh.solver.engines.primal_dual.kkt.costs import Costs
from sdpmesh.solver.engines.primal_dual.working_set.choice import Choice
from sdpmesh.solver.engines.primal_dual.working_set.restriction import Restriction
from sdpmesh.solver.linalg.dense.boundary import steps_by_block
from sdpmesh.solver.schur.from_blocks.data import Data
from tests.solver.engines.traces import DenseProblem, trace

SCENARIOS = sdpmesh.random_scenarios(4, 200)


def on_a_set(problem, **options):
    run = trace(problem, "mehrotra", options, working_set="always")
    assert not any("all blocks" in note for note in run.result.notes)
    return run


def mixed(m=6, count=60):
    """Random constraints of every kind that y = 0 meets strictly, and one equation."""
    random = np.random.default_rng(0)
    squares = random.standard_normal((m, count, 3, 3))
    C = [*[np.eye(3)] * count, *[np.eye(4)[0]] * count, np.ones(5 * count), np.ones(3 * count), np.zeros(1)]
    A = np.c_[(squares + squares.mT).reshape(m, -1) / 4, random.standard_normal((m, 12 * count + 1)) / 2]
    cones = ["semidefinite"] * count + ["second-order"] * count + ["diagonal", "diagonal", "free"]
    return Problem.from_arrays(C, A, random.standard_normal(m), cones)


def inequalities(A, c, b):
    """max bᵀy subject to A y ≤ c."""
    return Problem.from_arrays([np.asarray(c, float)], np.asarray(A, float).T, b)


def first_units(problem):
    return Choice(problem, Costs(problem, np.inf)).first


def open_cone(count=400):
    """Constraints that bound y₂ and y₃, but leave y₁ free to grow."""
    A = np.random.default_rng(0).standard_normal((count, 3))
    A[:, 0] = -np.abs(A[:, 0])
    return A, np.ones(count), np.eye(3)[0]


@pytest.mark.parametrize("problem", [SCENARIOS, mixed()], ids=["scenarios", "mixed"])
def test_a_few_units_give_the_optimum_of_all(problem):
    run, whole = on_a_set(problem), trace(problem, "mehrotra", working_set="never").result
    assert run.result.status == whole.status == "optimal" and "working_set" not in whole.statistics
    assert run.result.objective == pytest.approx(whole.objective, rel=1e-6)
    units = run.column("active_blocks")
    assert units[0] < units[-1] == run.result.statistics["working_set"] < Space(problem.cones, problem.sizes).units / 4
    assert run.result.statistics["schur_flops"] < whole.statistics["schur_flops"] / 3


def test_every_iterate_is_inside_the_blocks_that_it_leaves_out():
    dense, identity = DenseProblem(SCENARIOS), np.eye(SCENARIOS.n)
    for checkpoint in on_a_set(SCENARIOS).checkpoints[::2]:
        state, rows = checkpoint.state, np.repeat(checkpoint.state["working_set"] > 0, 4)
        exact, first = dense.C - np.tensordot(state["y"], dense.A, 1), state["first_slack"] * identity
        own = np.trace(state["S"].reshape(-1, 4, 4), axis1=1, axis2=2).sum()
        theta = (exact.diagonal()[rows].sum() - own) / (dense.C - first).diagonal()[rows].sum()
        np.linalg.cholesky((exact - theta * (dense.C - first))[np.ix_(~rows, ~rows)])


def test_a_set_that_is_unbounded_on_its_own_finds_the_one_bound():
    A, c, b = open_cone()
    hidden = np.flatnonzero(~first_units(inequalities(A, c, b)))[0]
    A[hidden], c[hidden] = [1, 1e-9, 1e-9], 50
    assert not first_units(inequalities(A, c, b))[hidden]
    result = on_a_set(inequalities(A, c, b)).result
    assert result.status == "optimal" and result.objective == pytest.approx(50, rel=1e-6)


def test_a_ray_holds_for_all_units():
    A, c, b = open_cone()
    result = on_a_set(inequalities(A, c, b)).result
    assert result.status == "primal_infeasible" and (A @ result.y <= 1e-9).all() and b @ result.y > 0


def test_a_contradiction_outside_the_set_is_found():
    A, c, b = open_cone()
    hidden = np.flatnonzero(~first_units(inequalities(A, c, b)))[:2]
    A[hidden], c[hidden] = [[1, 1, 1], [-1, -1, -1]], [1, -2]
    result = on_a_set(inequalities(A, c, b)).result
    assert result.status == "dual_infeasible" and np.abs(result.X[0] @ A).max() < 1e-8 and result.X[0] @ c < 0


def test_the_first_set_touches_every_matrix():
    A, c, _ = open_cone()
    A, c = np.c_[A, np.zeros((400, 2))], np.eye(400)[77]
    A[311, 3] = A[5, 4] = 1
    assert first_units(inequalities(A, c, np.ones(5)))[[5, 77, 311]].all()


def test_the_set_takes_all_blocks_where_most_bind():
    result = on_a_set(sdpmesh.park_problem(20, 20, 9)).result
    assert (result.status, result.statistics["working_set"]) == ("optimal", 20)


def test_free_variables_alone_need_no_set():
    problem = Problem.from_arrays([np.ones(2)], np.eye(2), [1, 2], ["free"])
    assert on_a_set(problem).result.objective == pytest.approx(3)


def test_a_set_that_leads_nowhere_is_given_up(monkeypatch):
    monkeypatch.setattr(mehrotra, "WORKING_SET_LIMIT", 2)
    run = trace(SCENARIOS, "mehrotra", working_set="always")
    assert run.result.status == "optimal" and len(run.column("active_blocks")) == 3
    assert any("all blocks" in note for note in run.result.notes)


@pytest.mark.parametrize("first", ["always", "never"])
def test_a_solve_resumes_as_its_checkpoint_ran(first):
    run = trace(SCENARIOS, "mehrotra", working_set=first)
    other = {"working_set": "never" if first == "always" else "always"}
    options = Options(method="mehrotra", presolve=False, set=other)
    resumed = pipeline.solve(SCENARIOS, options, Hooks(resume=run.checkpoints[7]))
    assert (resumed.status, resumed.iterations) == ("optimal", run.result.iterations)
    assert resumed.statistics.get("working_set") == run.result.statistics.get("working_set")


def test_a_limit_returns_a_point_of_the_whole_problem():
    result = on_a_set(SCENARIOS, max_iterations=8).result
    assert (result.status, len(result.X), len(result.S)) == ("iteration_limit", 200, 200)
    assert max(map(abs, result.dimacs_errors)) < 0.5


def test_auto_takes_a_set_only_where_it_pays():
    def pays(problem):
        return Choice(problem, Costs(problem, np.inf)).seconds is not None

    result = sdpmesh.solve(sdpmesh.random_scenarios(8, 400))
    assert result.status == "optimal" and result.statistics["working_set"] < 60
    own_variables = Problem.from_arrays([np.eye(2)] * 500, np.kron(np.eye(500), np.eye(2).ravel()), np.ones(500))
    assert not any(map(pays, [sdpmesh.random_scenarios(8, 20), sdpmesh.torus(8), own_variables]))


def test_a_restriction_acts_as_the_whole_problem_on_its_units():
    whole, random = Data(mixed()), np.random.default_rng(0)
    chosen = np.append(random.random(whole.space.units - 1) < 0.3, True)
    part, y = Restriction(whole.problem, whole.space, chosen), random.standard_normal(whole.m)
    assert part.space.units == chosen.sum() and (whole.C[part.inside] == part.C).all()
    assert part.adjoint(y) == pytest.approx(whole.adjoint(y)[part.inside])


def test_steps_by_block_agree_with_eigenvalues():
    random, orders = np.random.default_rng(0), np.array([2, 5, 5, 20, 3], np.intc)
    changes = [
        (D + D.T) * size
        for n, size in zip(orders, [1e6, 1, 1e-3, 1, 1], strict=True)
        for D in [random.random((n, n)) - 0.7]
    ]
    X, D = (np.concatenate([np.triu(block).ravel() for block in side]) for side in (map(np.eye, orders), changes))
    limits = np.array([2.0, 2, 2, 2, 0])
    expected = np.minimum(limits, [-1 / np.linalg.eigvalsh(change)[0] for change in changes])
    steps = steps_by_block(orders, X, D, limits)
    assert (steps <= expected).all() and steps == pytest.approx(expected, rel=0.01)
