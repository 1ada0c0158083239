"""Cho's kernels, and the decrease of Ψ along real runs."""

import math

import numpy as np
import pytest

from sdpmesh.solver.engines.primal_dual.path_following.kernels import Finite, Logarithmic
from sdpmesh.solver.models.random_blocks import park_problem
from tests.solver.engines.traces import DenseProblem, small_problem, trace


@pytest.mark.parametrize("kernel", [Finite(math.e, 1), Finite(5, 3), Logarithmic()])
def test_the_derivative_is_the_kernels(kernel):
    t = np.array([0.2, 0.9, 1, 3])
    np.testing.assert_allclose(
        kernel.derivative(t), (kernel.value(t + 1e-6) - kernel.value(t - 1e-6)) / 2e-6, atol=1e-6
    )
    assert kernel.value(t)[2] == 0


@pytest.mark.parametrize("step", ["guaranteed", "search"])
@pytest.mark.parametrize("q", [math.e, 5])
def test_psi_falls_as_lemma_4_8_says(step, q):
    problem, sigma, log_q = park_problem(3, 1, 3), 10, math.log(q)
    run = trace(problem, "large-update", {"max_iterations": 150}, step=step, q=q, sigma=sigma, theta=0.6)
    dense = DenseProblem(problem)

    def Psi(saved, mu):
        X, _, S = dense.point(saved)
        v = saved.state["h"] * np.sqrt(np.append(np.linalg.eigvals(X @ S).real, saved.state["kappa"]) / mu)
        return (log_q * (v**2 - 1) / 2 + (q ** (sigma * (1 - v)) - 1) / sigma).sum()

    assert len(set(run.column("target_mu"))) > 1
    for earlier, later, row in zip(run.checkpoints[:-1], run.checkpoints[1:], run.rows[1:], strict=True):
        before, after = Psi(earlier, later.state["target_mu"]), Psi(later, later.state["target_mu"])
        assert before > 4  # the threshold n
        assert after == pytest.approx(row.details["psi"], abs=1e-4)
        assert after - before <= -math.sqrt(before) / (7 * math.sqrt(2) * log_q**1.5 * sigma)
        if step == "guaranteed":
            assert row.step == pytest.approx(1 / (7 * log_q**2 * sigma * row.details["delta"]))  # (4.5)


def test_iterates_are_feasible_for_the_embedding():
    problem = small_problem()
    run, dense = trace(problem, "large-update"), DenseProblem(problem)
    identity = np.eye(problem.n)
    first = *dense.residuals(identity, np.zeros(problem.m), identity), -np.trace(dense.C) - 1
    for saved in run.checkpoints:
        (X, y, S), h, kappa = dense.point(saved), saved.state["h"], saved.state["kappa"]
        fraction = h * (np.vdot(X, S) + kappa) / (problem.n + 1)
        now = *dense.residuals(X, y, S), dense.b @ y - np.vdot(dense.C, X) - kappa
        for residual, start in zip(now, first, strict=True):
            np.testing.assert_allclose(residual, fraction * start, atol=1e-8)


@pytest.mark.parametrize(
    "parameters",
    [
        {"kernel": "logarithmic"},
        {"kernel": "logarithmic", "step": "guaranteed", "theta": 0.5, "tau": 1},
        {"q": 20, "sigma": 1},
        {"sigma": 1, "theta": 0.99},
    ],
)
def test_other_settings_solve_too(parameters):
    problem = park_problem(3, 1, 3)
    result = trace(problem, "large-update", **parameters).result
    assert result.status == "optimal"
    assert result.objective == pytest.approx(trace(problem, "mehrotra").result.objective, abs=1e-5)


@pytest.mark.parametrize(
    ("parameters", "warnings"),
    [
        ({}, []),
        ({"sigma": 5.4, "q": 8e5, "theta": 0.01, "tau": 1}, []),
        ({"sigma": 5.3, "theta": 0.01, "tau": 1}, ["sigma = 5.3 is below the 5.394"]),  # 1 + 2 log 9, for L = 8
        ({"q": 9e5, "theta": 0.01, "tau": 1}, ["q = 900000 is above the 8.561e+05"]),
        ({"sigma": 1, "kernel": "logarithmic"}, []),
    ],
)
def test_values_outside_lemma_4_6_get_a_warning(parameters, warnings):
    notes = trace(park_problem(3, 1, 3), "large-update", {"max_iterations": 1}, **parameters).result.notes
    assert [note.removeprefix("warning: ").split(" that")[0] for note in notes if "Lemma 4.6" in note] == warnings
