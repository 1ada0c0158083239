"""A block whose pattern is nearly a tree is solved by its cliques, and X and S come back whole."""

from dataclasses import replace

import numpy as np
import pytest

import sdpmesh
from sdpmesh.solver.driver.registry import unsuited_reductions
from sdpmesh.solver.presolve import cliques
from sdpmesh.solver.presolve.sequence import presolve
from sdpmesh.solver.schur.from_blocks.structure import Structure
from tests.networks import feeder, least_generation
from tests.planted import Dense


def names(problem, method="auto"):
    return presolve(problem, 1e-7, unsuited_reductions(method)).names


@pytest.mark.parametrize(("buses", "loops"), [(400, 0), (100, 12)])
def test_power_flow(buses, loops):
    Y, loads, voltages = feeder(buses, loops)
    result = sdpmesh.solve(sdpmesh.Problem.from_arrays(*least_generation(Y, loads)))
    assert (result.status, "cliques" in result.notes[0]) == ("optimal", True)
    assert result.objective == pytest.approx((Y @ voltages)[0].real, rel=1e-5)
    (W,), (S,) = result.X, result.S
    np.testing.assert_allclose((Y.conj() * W).sum(axis=1)[1:], -loads, atol=2e-7)
    assert min(np.linalg.eigvalsh(W)[0], np.linalg.eigvalsh(S)[0]) > -1e-7


def banded(n=110):
    """Each constraint has a few neighbouring entries, and the second of two blocks is the large one."""
    rng, rows = np.random.default_rng(0), []
    for k in range(n - 2):
        A = np.zeros((n, n))
        A[k : k + 3, k : k + 3] = rng.standard_normal((3, 3))
        rows.append(np.append(rng.standard_normal(2) * (k < 3), A + A.T))
    A, v, y = np.array(rows), rng.uniform(1, 2, n) * rng.choice([-1, 1], n), rng.standard_normal(n - 2)
    differences = np.eye(n - 1, n) / v - np.eye(n - 1, n, 1) / v
    X, S = np.append([1, 0], np.outer(v, v)), np.append([0, 1], differences.T @ differences)
    return Dense([("diagonal", 2), ("semidefinite", n)], S + A.T @ y, A, A @ X, objective=y @ A @ X)


@pytest.mark.parametrize("status", ["optimal", "primal_infeasible", "dual_infeasible"])
def test_points_and_rays_of_a_banded_block(status):
    dense = banded()
    identity = np.append([1, 1], np.eye(110))
    if status == "primal_infeasible":
        corner = identity * (np.arange(len(identity)) < 300)
        dense = replace(dense, A=np.vstack([dense.A, corner + dense.A[1]]), b=np.append(dense.b, dense.b[1] - 1))
    elif status == "dual_infeasible":
        A = dense.A - (dense.A != 0) * identity * ((dense.A @ identity) / ((dense.A != 0) @ identity))[:, None]
        dense = replace(dense, A=A, b=A @ np.append([1, 2], np.diag(np.linspace(1, 2, 110))), C=-identity)
    dense = replace(dense, status=status)
    result = dense.solve()
    dense.check(result)
    assert "cliques" in result.notes[0]
    assert not any("fell short" in note for note in result.notes)


def test_the_fill_of_a_branching_network_is_counted():
    """A binary tree has a wide envelope, which would make a dense M look cheaper."""
    n = 2047
    heads = np.arange(1, n)
    tails, first = (heads - 1) // 2, np.zeros(3 * n - 3, int)
    entries = np.tile(heads, 3), first, np.concatenate([heads, tails, tails]), np.concatenate([heads, tails, heads])
    problem = sdpmesh.Problem.from_entries([0], [n], np.ones(n - 1), *entries, np.repeat([1, 1, -1], n - 1))
    converted = cliques.apply(problem, 1e-7).problem
    assert converted.sizes.max() <= 4
    assert Structure(converted).bytes < 800 * converted.m


def test_blocks_that_stay_whole():
    dense = banded()
    assert "cliques" not in names(dense.problem(), "dual-barrier")
    assert "cliques" not in names(sdpmesh.torus(3, 60))
    # Constraints that each touch every clique leave M dense.
    mixing = np.random.default_rng(0).standard_normal((30, len(dense.b)))
    assert "cliques" not in names(replace(dense, A=mixing @ dense.A, b=mixing @ dense.b).problem())
