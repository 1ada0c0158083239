"""The engine's linear algebra against dense NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.cones.jacobian import Linearisation
from sdpmesh.solver.cones.packed import PackedCone
from sdpmesh.solver.cones.registry import CONES
from sdpmesh.solver.engines.admm.anderson import Anderson
from sdpmesh.solver.engines.admm.normal import NormalEquations
from sdpmesh.solver.engines.admm.program import Program
from tests.solver.engines.admm.problems import k_means

BLOCKS = [(Cone.SEMIDEFINITE, n) for n in (30, 3, 1, 30, 3)]
BLOCKS += [(Cone.FREE, 2), (Cone.SECOND_ORDER, 4), (Cone.DIAGONAL, 5), (Cone.ROTATED, 5), (Cone.SECOND_ORDER, 3)]


def shifted_vector(cone, shift, rng):
    """The shift of the large blocks' diagonals decides how many of their eigenvalues are positive."""
    z, rows = rng.standard_normal(cone.size), np.tile(np.arange(30), 2)
    z[cone.indices(np.repeat([0, 3], 30), rows, rows)] += shift
    return z


@pytest.mark.parametrize("shift", [-20, -6, 0, 6, 20])
def test_the_projection_is_that_of_each_block(shift):
    cone = PackedCone(*np.array(BLOCKS).T)
    z = shifted_vector(cone, shift, np.random.default_rng(0))
    for _ in range(2):  # The second call knows the ranks, and computes only the eigenvectors that it needs.
        for (kind, _), given, found in zip(BLOCKS, cone.unpack(z), cone.unpack(cone.project(z)), strict=True):
            np.testing.assert_allclose(found, CONES[kind].project(given), atol=1e-12)


@pytest.mark.parametrize("shift", [-20, -3, 3, 20])
def test_the_jacobian_agrees_with_finite_differences(shift):
    cone, rng = PackedCone(*np.array(BLOCKS).T), np.random.default_rng(1)
    z, d = shifted_vector(cone, shift, rng), rng.standard_normal(cone.size)
    z[cone.conic.start] += shift  # This puts a second-order cone's point inside the cone, or inside its polar.
    linearisation = Linearisation(cone, z)
    np.testing.assert_allclose(linearisation.x, cone.project(z), atol=1e-12)
    differences = (cone.project(z + 1e-6 * d) - cone.project(z - 1e-6 * d)) / 2e-6
    np.testing.assert_allclose(linearisation.multiply(d), differences, atol=1e-6)


@pytest.mark.parametrize("factorization", ["default", "scipy"])
def test_the_normal_equations_are_solved(monkeypatch, factorization):
    monkeypatch.setenv("SDPMESH_FACTORIZATION", factorization)
    rng = np.random.default_rng(0)
    A = np.hstack([rng.standard_normal((12, 20)) * (rng.random((12, 20)) < 0.4), np.eye(12, 5), np.zeros((12, 1))])
    H, right, normal = rng.uniform(0.1, 10, 26), rng.standard_normal(12), NormalEquations(sp.csr_array(A))
    normal.factorise(H)
    normal.multiply_weights(3.0)
    np.testing.assert_allclose(normal.solve(right), np.linalg.solve(A * 3 * H @ A.T, right), atol=1e-5)


def test_dense_rows_and_columns_do_not_fill_the_factor():
    A = Program(k_means(60)[0]).A
    with_dense_column = sp.hstack([A, np.ones((A.shape[0], 1))], format="csr")
    assert NormalEquations(with_dense_column).entries < 3 * with_dense_column.nnz


def test_anderson_solves_a_linear_iteration_in_about_its_order_of_steps():
    rates, u, anderson = np.array([1, 0.3, 0.1, 0.03]), np.zeros(4), Anderson(4, 10)
    for _ in range(12):
        u = anderson.next_point(u, rates * (1 - u))
    np.testing.assert_allclose(u, 1, atol=1e-4)
