"""Verification notices each kind of wrong point, and takes no large solution for a ray."""

from dataclasses import replace

import numpy as np
import pytest

from sdpmesh.solver.core.operators import ray_in_x, ray_in_y
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.rays import certificate_error
from sdpmesh.solver.core.verification import verify

# min 2·X₀₁ with a unit diagonal.
PROBLEM = Problem.from_entries([0], [2], [1, 1], [0, 1, 2], [0, 0, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1])
X, Y, S = np.array([[1.0, -1], [-1, 1]]), -np.ones(2), np.ones((2, 2))
SWAP = np.array([[0.0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("point", "errors"),
    [
        (Point([X], Y, [S]), [0, 0, 0, 0, 0, 0]),
        (Point([2 * X], Y, [S]), [2**0.5 / 2, 0, 0, 0, -2 / 7, 0]),
        (Point([X - SWAP], Y, [S]), [0, 1 / 2, 0, 0, -2 / 7, -2 / 7]),
        (Point([X], Y, [2 * S]), [0, 0, 1, 0, 0, 0]),
        (Point([X], 0 * Y, [SWAP]), [0, 0, 0, 1 / 2, -2 / 3, -2 / 3]),
    ],
)
def test_the_six_errors(point, errors):
    np.testing.assert_allclose(verify(PROBLEM, point).errors, errors, atol=1e-15)


def test_nan_is_never_within_a_tolerance():
    assert verify(PROBLEM, Point([X * np.nan], Y, [S])).worst == np.inf
    assert certificate_error(PROBLEM, ray_in_x(PROBLEM, [X * np.nan]), "X") is None


def test_a_large_optimum_is_no_ray():
    def scalar(cost, coefficient, b):
        return Problem.from_entries([1], [1], [b], [0, 1], [0, 0], [0, 0], [0, 0], [cost, coefficient])

    feasible, infeasible = scalar(1, 1e-12, 1), scalar(1, -1e-12, 1)
    assert certificate_error(feasible, ray_in_y(feasible, np.ones(1)), "y") is None
    assert certificate_error(infeasible, ray_in_y(infeasible, np.ones(1)), "y") == 0
    bounded = scalar(-1, 1e-12, 1)
    assert certificate_error(bounded, ray_in_x(bounded, [np.ones(1)]), "X") is None


def test_a_loose_bound_hides_no_broken_constraint():
    """x₀ = 1 and x₀ + x₁ = 1e20, at x₀ = 0."""
    problem = Problem.from_entries([1], [2], [1, 1e20], [1, 2, 2], [0, 0, 0], [0, 0, 1], [0, 0, 1], [1, 1, 1])
    accuracy = verify(problem, Point([np.array([0, 1e20])], np.zeros(2), [np.zeros(2)]))
    assert max(np.abs(accuracy.errors)) < 1e-19
    assert (accuracy.local[0].place, accuracy.worst) == ("constraint 1", pytest.approx(0.5))


def test_a_large_unit_hides_no_broken_cone():
    X = [np.eye(2), np.array([[1, 1.5, 0], [1.5, 1, 0], [0, 0, 1e10]])]
    index = [0, 1, 2]
    problem = Problem.from_entries([0, 0], [2, 3], [1, 1, 1e10], [1, 2, 3], [1, 1, 1], index, index, [1, 1, 1])
    accuracy = verify(problem, Point(X, np.zeros(3), [0 * block for block in X]))
    assert max(np.abs(accuracy.errors)) < 1e-10
    assert accuracy.local[1].place == "the cone of X in block 2"
    assert accuracy.worst == pytest.approx(0.25, rel=0.1)


def test_a_large_cost_hides_no_broken_equation_of_s():
    """max y subject to y ≤ 1 and y ≤ 1e20, at y = 2."""
    problem = Problem.from_entries([1, 1], [1, 1], [1], [0, 0, 1, 1], [0, 1, 0, 1], [0] * 4, [0] * 4, [1, 1e20, 1, 1])
    accuracy = verify(problem, Point([np.ones(1), np.zeros(1)], np.array([2.0]), [np.zeros(1), np.array([1e20])]))
    assert accuracy.errors[2] < 1e-19
    assert (accuracy.local[2].place, accuracy.of(3)) == ("the equation of S in block 1", pytest.approx(0.25))


def test_a_small_objective_is_not_measured_against_one():
    problem = replace(PROBLEM, value=PROBLEM.value * [1e-9, 1, 1])
    accuracy = verify(problem, Point([np.eye(2)], 1e-9 * Y, [1e-9 * S]))
    assert max(np.abs(accuracy.errors)) < 1e-8
    assert accuracy.of(5) > 0.1
