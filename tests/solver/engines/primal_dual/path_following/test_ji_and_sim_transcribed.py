"""Ji, Potra and Sheng's Algorithm 3.1 and Sim's Algorithm 4.1, transcribed for dense matrices, against our iterates."""

import math

import numpy as np
import pytest
from numpy.linalg import inv, norm

from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.sdlcp import Sdlcp
from sdpmesh.solver.models.random_blocks import park_problem
from tests.solver.engines.primal_dual.path_following.test_sdlcp import lyapunov
from tests.solver.engines.traces import (
    DenseProblem,
    assert_close,
    assert_longest,
    distance,
    power,
    solve_affine,
    symmetric,
    trace,
    unpacked,
)

ITERATIONS, RHO = 6, 3.0


def follow(run, points, start, direction, alpha, beta, step):
    """The loop that both papers have. A point has X first and S last, and `direction(point, target)` gives its step and
    the scaling P. The predictor's target is 0, and it alone removes the residuals.
    """
    point, tau = start, RHO**2
    assert len(run.rows) == ITERATIONS
    for row, ours in zip(run.rows, points, strict=True):
        (X, *_, S), (along, P) = point, direction(point, 0)
        U, V = along[0], along[-1]
        delta = norm(P @ U @ V @ inv(P)) / tau  # (3.6), Sim's (27)
        theta = guaranteed = 2 / (math.sqrt(1 + 4 * delta / (beta - alpha)) + 1)  # (3.5), Sim's (26)
        if step == "longest":
            theta = row.step

            def distance_at(t, X=X, S=S, U=U, V=V, tau=tau):
                return distance(X + t * U, S + t * V, (1 - t) * tau)

            assert_longest(theta, guaranteed, beta, distance_at)  # (3.7), Sim's (25)
        point, tau = [part + theta * change for part, change in zip(point, along, strict=True)], (1 - theta) * tau
        details = {"delta": delta, "guaranteed_step": guaranteed, "tau": tau}
        details["predicted_distance"] = distance(point[0], point[-1], tau)
        point = [part + change for part, change in zip(point, direction(point, tau)[0], strict=True)]  # (3.9), (a4)
        details["distance"] = distance(point[0], point[-1], tau)
        assert row.step == pytest.approx(theta, rel=1e-7)
        assert row.details == pytest.approx(details, rel=1e-6)
        assert_close(ours, point)


@pytest.mark.parametrize("step", ["guaranteed", "longest"])
@pytest.mark.parametrize(
    ("settings", "sigma", "alpha", "beta"),
    [
        ({}, 0, 0.25, 0.41),
        ({"direction": "dual-hkm"}, 1, 0.25, 0.41),
        ({"direction": "nt"}, 0.5, 0.19, 0.31),
        ({"exponent": -0.7}, -0.7, 0.25 / 3**0.35, 0.41 / 3**0.35),
        ({"exponent": 2, "alpha": 0.1, "beta": 0.2}, 2, 0.1, 0.2),
    ],
)
def test_the_iterates_are_those_of_algorithm_3_1(settings, sigma, alpha, beta, step):
    problem = park_problem(4, 2, 3)
    run = trace(problem, "predictor-corrector", {"max_iterations": ITERATIONS}, step=step, rho=RHO, **settings)
    dense, n, m = DenseProblem(problem), problem.n, problem.m

    def direction(point, target):
        """(2.4), as one linear system in U and w."""
        X, _, S = point
        P = power(power(S, 0.5) @ X @ power(S, 0.5), -sigma / 2) @ power(S, 0.5)
        r_p, R_d = (0, 0) if target else dense.residuals(*point)

        def parts(unknowns):
            return unpacked(unknowns[m:], n), unknowns[:m], R_d - np.tensordot(unknowns[:m], dense.A, 1)

        def equations(unknowns):
            U, _, V = parts(unknowns)
            products = symmetric(P @ (U @ S + X @ V + X @ S) @ inv(P)) - target * np.eye(n)
            return np.append(products, np.tensordot(dense.A, U) - r_p)

        return parts(solve_affine(equations, m + n * (n + 1) // 2)), P

    start = RHO * np.eye(n), np.zeros(m), RHO * np.eye(n)
    follow(run, map(dense.point, run.checkpoints), start, direction, alpha, beta, step)


@pytest.mark.parametrize("step", ["guaranteed", "longest"])
def test_the_iterates_are_those_of_sims_algorithm_4_1(step):
    (A, B, q, _, _), n = lyapunov(), 4
    run = trace(Sdlcp.from_arrays(A, B, q), "predictor-corrector", {"max_iterations": ITERATIONS}, step=step, rho=RHO)

    def direction(point, target):
        X, Y = point
        root, r = power(Y, 0.5), 0 if target else np.tensordot(A, X) + np.tensordot(B, Y) - q

        def equations(unknowns):
            U, V = (unpacked(half, n) for half in np.split(unknowns, 2))
            left = root @ (X @ V + U @ Y) @ inv(root) + inv(root) @ (V @ X + Y @ U) @ root
            products = left - 2 * (target * np.eye(n) - root @ X @ root)  # (23)
            return np.append(products, np.tensordot(A, U) + np.tensordot(B, V) + r)  # (24)

        return [unpacked(half, n) for half in np.split(solve_affine(equations, n * (n + 1)), 2)], root

    points = [[saved.state[name].reshape(n, n) for name in "XS"] for saved in run.checkpoints]
    follow(run, points, [RHO * np.eye(n)] * 2, direction, 0.25, 0.41, step)


@pytest.mark.parametrize(
    ("form", "settings", "bound"),
    [
        (lambda problem: problem, {}, 1 / (95 * 2 / math.sqrt(0.41 - 0.25) + 1)),  # (4.13)
        (lambda problem: problem, {"direction": "nt"}, 1 / (95 * 3**0.5 * 2 / math.sqrt(0.12 * 3**0.25) + 1)),
        (Sdlcp.from_problem, {}, 1 / (2 * (1 + 29 / math.sqrt(0.41 - 0.25)))),  # Sim's Theorem 4.2
    ],
    ids=["hkm", "nt", "sdlcp"],
)
def test_a_solution_within_rho_is_ruled_out_at_the_first_step_below_the_papers_bound(form, settings, bound):
    # The constraint sets one entry of X to b, and the first guaranteed step falls about as 1/b.
    for factor, ruled_out in ((1.1, False), (0.9, True)):
        size = 1e3
        for _ in range(4):  # finds the b whose first guaranteed step is `factor` times the bound
            problem = form(Problem.from_arrays(np.ones(2), [np.eye(2)[0]], [size]))
            run = trace(problem, "predictor-corrector", {"max_iterations": 1}, rho=1, **settings)
            size *= run.rows[0].details["guaranteed_step"] / (factor * bound)
        assert run.rows[0].details["guaranteed_step"] == pytest.approx(factor * bound, rel=0.01)
        assert ("no_solution_within" in run.result.statistics) == ruled_out
