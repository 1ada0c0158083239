"""Problems on the edge of feasibility get the right status from the default options."""

from dataclasses import replace

import numpy as np
import pytest

from tests.planted import SHAPES, Dense, planted

TOP, BOTTOM, ACROSS = np.array([[1.0, 0, 0, 0], [0, 0, 0, 1], [0, 1, 1, 0]])


def two_by_two(C, A, b, status="optimal", objective=None):
    return Dense([("semidefinite", 2)], C, np.array(A), np.array(b, float), status, objective)


@pytest.mark.parametrize(
    "dense",
    [two_by_two(TOP, [ACROSS], [2], objective=0), two_by_two(ACROSS, [TOP, BOTTOM], [0, 1], objective=0)],
    ids=["primal", "dual"],
)
def test_an_unattained_optimum_is_not_called_infeasible(dense):
    result = dense.solve()
    assert result.status in ("optimal", "inaccurate")
    assert result.objective == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("small", [1e-3, 1e-6])
def test_a_large_solution_is_not_a_ray(small):
    for dense in (
        two_by_two(BOTTOM, [TOP, ACROSS], [small, 2], objective=1 / small),
        two_by_two(small * TOP + ACROSS, [BOTTOM], [1], objective=-1 / small),
    ):
        result = dense.solve()
        assert (result.status, result.objective) == ("optimal", pytest.approx(dense.objective, rel=1e-4))


def test_infeasibility_in_the_limit_only():
    """X₁₁ = 0 and X₁₂ = 1. There is no exact ray, but there are rays of any accuracy."""
    dense = two_by_two(0 * TOP, [TOP, ACROSS], [0, 2], "primal_infeasible")
    dense.check(dense.solve())


@pytest.mark.parametrize("status", ["optimal", "primal_infeasible", "dual_infeasible"])
@pytest.mark.parametrize(("cost", "side"), [(1e7, 1e-3), (1e-3, 1e7), (1e7, 1e7)])
def test_very_large_and_small_data(status, cost, side):
    dense = planted(SHAPES["blocks"], status, 0)
    dense = replace(dense, C=cost * dense.C, b=side * dense.b, objective=cost * side * (dense.objective or 0))
    dense.check(dense.solve())


def test_equalities_of_the_primal_as_pairs_of_inequalities():
    dense = planted(SHAPES["blocks"], "optimal", 0)
    slacks = 2 * len(dense.b)
    A, b = np.hstack([np.vstack([dense.A, -dense.A]), np.eye(slacks)]), np.append(dense.b, -dense.b)
    dense = replace(dense, shape=[*dense.shape, ("diagonal", slacks)], C=np.append(dense.C, np.zeros(slacks)), A=A, b=b)
    dense.check(dense.solve())


def test_free_variables_alone():
    dense = Dense([("free", 2)], np.ones(2), np.eye(2), np.array([1.0, -3.0]), objective=-2)
    dense.check(dense.solve())
