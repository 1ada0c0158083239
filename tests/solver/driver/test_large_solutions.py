"""A large solution is found, and is never taken for a proof that there is none."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

import sdpmesh
from sdpmesh.solver.core.problem import SDPA, Problem


def lyapunov(A):
    """min tr P subject to P ⪰ 0 and AᵀP + PA ⪯ −I, where P's entries are SDPA's variables."""
    n, units = len(A), []
    for i, j in zip(*np.triu_indices(n), strict=True):
        units.append(np.zeros((n, n)))
        units[-1][i, j] = units[-1][j, i] = 1
    matrices = [[E, -(A.T @ E + E @ A)] for E in units]
    return replace(
        Problem.from_arrays([np.zeros((n, n)), -np.eye(n)], matrices, [*map(np.trace, units)]), convention=SDPA
    )


def cascade(n, gain):
    A = gain * np.eye(n, k=1) - np.eye(n)
    return lyapunov(A), np.trace(solve_continuous_lyapunov(A.T, -np.eye(n)))


@pytest.mark.parametrize(("n", "gain"), [(7, 8), (11, 4)])
def test_a_cascade_of_gains_has_its_optimum(n, gain):
    problem, value = cascade(n, gain)
    result = sdpmesh.solve(problem)
    assert value > 1e9
    assert result.status in ("optimal", "inaccurate")
    assert result.objective == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("method", ["mehrotra", "dual-barrier"])
def test_a_solution_out_of_reach_is_not_called_infeasible(method):
    problem, value = cascade(6, 300)
    assert value > 1e22
    assert not sdpmesh.solve(problem, method=method).status.infeasible


@pytest.mark.parametrize("growth", [1, 1e-3])
def test_an_unstable_system_is_infeasible(growth):
    A = np.random.default_rng(0).normal(size=(6, 6))
    result = sdpmesh.solve(lyapunov(A - (np.linalg.eigvals(A).real.max() - growth) * np.eye(6)))
    assert result.status == "primal_infeasible"
    assert result.statistics["certificate_error"] < 1e-10
