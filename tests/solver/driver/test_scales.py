"""Neither the units of a problem nor its idle bounds change its status or its answer."""

from dataclasses import replace

import numpy as np
import pytest

from tests.planted import SHAPES, in_other_units, joined, planted, rescaled

STATUSES = ("optimal", "primal_infeasible", "dual_infeasible")
SEEDS = range(1)


def rows(dense, rng):
    return rescaled(dense, rng, decades=8)


def variables(dense, rng):
    return in_other_units(dense, rng, decades=4)  # X becomes D X D, so its entries span twice as many


def objective(dense, rng):
    factor = 10.0 ** rng.choice([-8, 8])
    return replace(dense, C=factor * dense.C, objective=factor * (dense.objective or 0))


def solution(dense, rng):
    factor = 10.0 ** rng.choice([-8, 8])
    return replace(dense, b=factor * dense.b, objective=factor * (dense.objective or 0))


def all_units(dense, rng):
    return objective(rows(variables(dense, rng), rng), rng)


def with_primal_bounds(dense, rng, limits):
    """a•X + slack = limit, for a random a."""
    k = len(limits)
    A = np.block([[dense.A, np.zeros((len(dense.b), k))], [planted(dense.shape, "optimal", 99, k).A, np.eye(k)]])
    shape = [*dense.shape, ("diagonal", k)]
    return replace(dense, shape=shape, C=np.append(dense.C, np.zeros(k)), A=A, b=np.append(dense.b, limits))


def with_dual_bounds(dense, rng, limits):
    """±y_i ≤ limit."""
    box = np.hstack([np.eye(len(dense.b)), -np.eye(len(dense.b))])[:, : len(limits)]
    shape = [*dense.shape, ("diagonal", len(limits))]
    return replace(dense, shape=shape, C=np.append(dense.C, limits), A=np.hstack([dense.A, box]))


def assert_same_answer(dense, result):
    """Without the 1 that the DIMACS errors add to each scale."""
    assert result.status == dense.status, (result, result.notes)
    if dense.status == "optimal":
        X = joined(result.X)
        assert result.objective == pytest.approx(dense.objective, rel=1e-5, abs=0)
        assert (np.abs(dense.A @ X - dense.b) <= 1e-5 * (np.abs(dense.A) @ np.abs(X) + np.abs(dense.b))).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("change", [rows, variables, objective, solution, all_units])
@pytest.mark.parametrize("status", STATUSES)
@pytest.mark.parametrize("shape", SHAPES)
def test_units_change_nothing(shape, status, change, seed):
    dense = change(planted(SHAPES[shape], status, seed), np.random.default_rng(seed))
    assert_same_answer(dense, dense.solve())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("status", "add"),
    [
        ("optimal", with_primal_bounds),
        ("optimal", with_dual_bounds),
        ("primal_infeasible", with_primal_bounds),
        ("dual_infeasible", with_dual_bounds),
    ],
)
@pytest.mark.parametrize("decades", [(3, 5), (5, 8), (3, 20), (20, 20)])
@pytest.mark.parametrize("shape", ["blocks", "linear", "all"])
def test_idle_bounds_change_nothing(shape, decades, status, add, seed):
    rng = np.random.default_rng(seed)
    dense = add(planted(SHAPES[shape], status, seed), rng, 10 ** rng.uniform(*decades, 10))
    assert_same_answer(dense, dense.solve())


@pytest.mark.parametrize(
    ("status", "add"), [("dual_infeasible", with_primal_bounds), ("primal_infeasible", with_dual_bounds)]
)
def test_a_far_bound_that_binds_comes_back(status, add):
    """Without the bounds each problem is unbounded, so its optimum is in proportion to them."""
    dense = planted(SHAPES["linear"], status, 0)
    if add is with_primal_bounds:
        A = np.block([[dense.A, np.zeros((7, 1))], [np.ones(15)]])
        bounded = [
            replace(dense, shape=[("diagonal", 15)], C=np.append(dense.C, 0), A=A, b=np.append(dense.b, limit))
            for limit in (1e9, 1e11)
        ]
    else:
        bounded = [add(dense, None, np.full(14, limit)) for limit in (1e9, 1e11)]
    near, far = (problem.solve() for problem in bounded)
    assert any("set aside is broken" in note for note in far.notes)
    assert near.status in ("optimal", "inaccurate") and far.status in ("optimal", "inaccurate")
    assert far.objective == pytest.approx(100 * near.objective, rel=1e-5)
