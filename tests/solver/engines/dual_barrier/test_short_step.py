"""Bellavia, Gondzio and Porcelli's claims for Algorithm 4, along real runs."""

import math
from dataclasses import replace

import numpy as np
import pytest

from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.engines.dual_barrier.system import DualSystem
from sdpmesh.solver.models.maxcut import torus
from tests.solver.engines.traces import DenseProblem, small_problem, trace


@pytest.mark.parametrize("schur", ["direct", "matrix-free"])
def test_delta_stays_within_a_half_while_mu_falls_by_43(schur):
    problem, n = torus(4, 5), 20
    run, dense = trace(problem, "dual-short-step", {"schur": schur}, mu=1, epsilon=1e-5), DenseProblem(problem)
    start = run.result.statistics.get("centring_steps", 0)
    rows = run.rows[start:]
    assert all(max(row.details["delta"], row.details["second_delta"]) <= 0.5 for row in rows)  # Lemma 10
    mus, theta = np.array([row.mu for row in rows]), (2 - 1.01**2 - 0.09) / (4 * math.sqrt(n) + 1.96)
    np.testing.assert_allclose(mus[1:] / mus[:-1], 1 - theta)
    assert n * mus[-1] <= 1e-5 < n * mus[-2]
    assert 2 * len(rows) <= 18 * math.sqrt(n) * math.log(n / 1e-5)  # Theorem 1
    assert np.vdot(run.result.X[0], run.result.S[0]) <= 1.5e-5
    assert run.result.dimacs_errors[0] < 1e-8

    # The exact δ of (14), at the next μ.
    for saved, row in list(zip(run.checkpoints[start:], rows[1:], strict=False))[::10]:
        scaled = np.linalg.inv(dense.C - np.tensordot(saved.state["y"], dense.A, 1)) @ dense.A
        right = dense.b / row.mu - np.trace(scaled, axis1=1, axis2=2)
        exact = math.sqrt(right @ np.linalg.solve(np.einsum("aij,bji->ab", scaled, scaled), right))
        assert exact == pytest.approx(row.details["delta"], abs=1e-3)


def test_inexact_steps_meet_the_residual_rules(monkeypatch):
    steps, newton = [], DualSystem.newton

    def recording(system, mu, **bounds):
        step = newton(system, mu, **bounds)
        # The ridge, which keeps y bounded, is part of the system that CG solves.
        r = step.residual / mu + system.operator.ridge * (step.y + step.dy)
        steps.append((replace(step, residual=r), "residual" in bounds))
        return step

    monkeypatch.setattr(DualSystem, "newton", recording)
    problem = torus(6, 6)
    trace(problem, "dual-short-step", {"schur": "matrix-free", "max_iterations": 40}, beta=0.05, gamma=0.02)
    dense, start = DenseProblem(problem), [inexact for _, inexact in steps].index(True)
    assert len(steps) - start > 60
    for number in range(start, len(steps)):
        step, before = steps[number][0], steps[number - 1][0]
        factor = 0.02 if (number - start) % 2 else 0.05  # (32) and (34), with ‖A†‖ = 1
        size = np.linalg.norm(dense.C - np.tensordot(step.y, dense.A, 1), 2)
        assert 0 < np.linalg.norm(step.residual) <= factor * before.delta**2 / size


def test_a_start_without_a_feasible_y_is_centred_first():
    run = trace(small_problem(), "dual-short-step", {"schur": "matrix-free"}, mu=10)
    assert run.result.status == "optimal"
    assert run.rows[0].details["delta"] > 0.5
    assert run.column("delta")[run.result.statistics["centring_steps"] :].max() <= 0.5


def test_a_shift_that_no_penalty_drives_out_gives_a_ray():
    # The dual asks for y₁y₂ ≥ 1 with 1/4 ≤ y₁ and 0 ≤ y₂ ≤ −1.
    C = [np.array([[0.0, 1], [1, 0]]), np.array([-0.25, -1])]
    A = [[-np.diag([1.0, 0]), np.array([-1.0, 0])], [-np.diag([0.0, 1]), np.array([0.0, 1])]]
    assert trace(Problem.from_arrays(C, A, [-2, -3]), "dual-short-step").result.status == "dual_infeasible"
