"""Verification notices each kind of wrong point, and takes no large solution for a ray."""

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
