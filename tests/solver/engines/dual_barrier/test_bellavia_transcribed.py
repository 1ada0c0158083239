"""Bellavia, Gondzio and Porcelli's Algorithms 1, 2 and 4, transcribed for dense matrices, against our iterates.

Numbers are the paper's. Each transcription sets out from our first y, since the paper leaves that open.
"""

import math

import numpy as np
import pytest
from numpy.linalg import eigvalsh, inv, norm, pinv

from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.engines.dual_barrier.system import DualSystem
from sdpmesh.solver.models.maxcut import torus
from tests.solver.engines.traces import DenseProblem, assert_close, power, trace

N = 12


def cut_problem():
    """A max-cut problem with its constraints mixed and scaled, so that ‖A†‖₂ is far from 1 and from each 1/‖A_i‖."""
    random = np.random.default_rng(0)
    C, mixing = random.standard_normal((N, N)), 0.05 * (np.eye(N) + 0.9 * np.roll(np.eye(N), 1, axis=1))
    return Problem.from_arrays(C + C.T, [np.diag(row) for row in mixing], mixing.sum(axis=1))


def slack(dense, y):
    return dense.C - np.tensordot(y, dense.A, 1)


def newton_system(dense, y, mu, ridge=0.0):
    """M and the right-hand side of (11), with the manual's term −ridge·‖y‖²/2 in the barrier function."""
    scaled = inv(slack(dense, y)) @ dense.A
    M = np.einsum("aij,bji->ab", scaled, scaled) + ridge * np.eye(len(y))
    return M, dense.b / mu - np.trace(scaled, axis1=1, axis2=2) - ridge * y


def proximity(dense, y, dy):
    """(18)."""
    root = power(slack(dense, y), -0.5)
    return norm(root @ np.tensordot(dy, dense.A, 1) @ root)


@pytest.fixture
def steps(monkeypatch):
    """Each Newton step that is computed, with the bound on its residual if it has one."""
    found, newton = [], DualSystem.newton

    def recording(system, mu, **bounds):
        found.append((newton(system, mu, **bounds), bounds.get("residual")))
        return found[-1][0]

    monkeypatch.setattr(DualSystem, "newton", recording)
    return found


@pytest.mark.parametrize("settings", [{}, {"sigma": 0.4, "tau": 0.2}])
def test_the_iterates_are_those_of_algorithms_1_and_2(settings, steps):
    problem, sigma, tau = cut_problem(), settings.get("sigma", 0.1), settings.get("tau", 0.5)
    options = {"schur": "direct", "max_iterations": 25}
    run = trace(problem, "dual-barrier", options, preset="paper", epsilon=1e-8, **settings)
    dense, y, mu = DenseProblem(problem), steps[0][0].y, 1.0
    for row, saved in zip(run.rows, run.checkpoints, strict=True):
        dy, alpha = np.linalg.solve(*newton_system(dense, y, mu, saved.state["ridge"])), 1.0
        while eigvalsh(slack(dense, y + alpha * dy))[0] <= 0:  # lines 8–10
            alpha /= 2
        delta, y = proximity(dense, y, dy), y + alpha * dy
        assert (row.mu, row.step, row.details["delta"]) == pytest.approx((mu, alpha, delta), rel=1e-4)
        assert_close([saved.state["y"]], [y])
        mu *= sigma if delta <= tau else 1
    assert mu < 1.01 * sigma**2
    assert min(row.step for row in run.rows) < 1


def test_inexact_long_steps_meet_16(steps):
    dense = DenseProblem(problem := cut_problem())
    run = trace(problem, "dual-barrier", {"schur": "matrix-free", "max_iterations": 12}, preset="paper")
    for (step, bound), saved in zip(steps[:12], run.checkpoints, strict=True):
        M, right = newton_system(dense, step.y, step.mu, saved.state["ridge"])
        assert bound == pytest.approx(1e-3 * norm(right))
        assert norm(M @ step.dy - right) <= bound


@pytest.mark.parametrize("settings", [{}, {"beta": 0.05, "gamma": 0.02}])
def test_the_iterates_are_those_of_algorithm_4(settings, steps):
    problem, beta, gamma = cut_problem(), settings.get("beta", 0.01), settings.get("gamma", 0.01)
    run = trace(problem, "dual-short-step", {"schur": "direct"}, mu=1, epsilon=0.3, ridge=False, **settings)
    start = run.result.statistics["centring_steps"]
    dense, y, mu = DenseProblem(problem), steps[start][0].y, 1.0
    C = (1 + beta) ** 2 + gamma  # (39)
    theta = (2 - C - 8 * gamma) / (4 * math.sqrt(N) - 4 * gamma + 2)  # (43)
    assert min(run.column("delta")[:start]) > 0.5 >= run.column("delta")[start]
    for row, saved in zip(run.rows[start:], run.checkpoints[start:], strict=True):
        assert row.mu == pytest.approx(mu)
        for name in ("delta", "second_delta"):
            dy = np.linalg.solve(*newton_system(dense, y, mu))
            assert row.details[name] == pytest.approx(proximity(dense, y, dy), rel=1e-6)
            y = y + dy
        assert_close([saved.state["y"]], [y], 1e-10)
        mu *= 1 - theta
    assert N * run.rows[-1].mu <= 0.3 < N * run.rows[-2].mu


def test_algorithm_4_begins_only_once_delta_is_at_most_a_half():
    options = {"schur": "direct", "max_iterations": 8}
    rows = [
        row for mu in np.geomspace(0.1, 30, 12) for row in trace(cut_problem(), "dual-short-step", options, mu=mu).rows
    ]
    assert all(("second_delta" in row.details) == (row.details["delta"] <= 0.5) for row in rows)
    assert any(0.5 < row.details["delta"] < 0.7 for row in rows)


def test_the_step_of_line_5_is_exact_without_a_factor_of_m(steps):
    dense = DenseProblem(problem := torus(6, 6, signed=True))
    trace(problem, "dual-short-step", {"schur": "matrix-free", "max_iterations": 12}, ridge=False)
    exact = steps[[bound is not None for _, bound in steps].index(True) - 1][0]
    assert exact.cg_iterations > 2
    assert_close([exact.dy], [np.linalg.solve(*newton_system(dense, exact.y, exact.mu))], 1e-10)


def test_inexact_short_steps_meet_32_and_34(steps):
    problem, beta, gamma = cut_problem(), 0.05, 0.02
    options = {"schur": "matrix-free", "max_iterations": 25}
    trace(problem, "dual-short-step", options, mu=1, beta=beta, gamma=gamma, ridge=False)
    dense, start = DenseProblem(problem), [bound is not None for _, bound in steps].index(True)
    pseudoinverse = norm(pinv(dense.A.reshape(problem.m, -1)), 2)
    assert pseudoinverse > 10 / min(map(norm, dense.A))
    assert len(steps) - start > 20
    for number in range(start, len(steps)):
        (step, bound), before, S = steps[number], steps[number - 1][0], slack(dense, steps[number][0].y)
        M, right = newton_system(dense, step.y, step.mu)
        allowed = (gamma if (number - start) % 2 else beta) * proximity(dense, before.y, before.dy) ** 2 / pseudoinverse
        assert_close([step.y], [before.y + before.dy], 1e-14)
        assert norm(M @ step.dy - right) <= allowed / norm(S, 2)
        assert bound == pytest.approx(allowed / norm(S, np.inf), rel=0.05)  # the manual's bound on ‖S‖₂
