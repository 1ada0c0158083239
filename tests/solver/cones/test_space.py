import numpy as np
import pytest
from scipy.linalg import eigh

from sdpmesh.solver.cones.second_order import SecondOrderCones
from sdpmesh.solver.cones.space import Space
from sdpmesh.solver.core.operators import combination, inner_products
from sdpmesh.solver.core.restating import in_basic_cones
from tests.mixed_cones import (
    CONIC,
    EVERYTHING,
    MATRICES,
    PSD,
    dense,
    interior,
    random_block,
    random_iterate,
    random_problem,
)

SHAPE = [*MATRICES, (PSD, 70)]


def symmetric_direction(space, shape, seed=1, density=1.0):
    rng = np.random.default_rng(seed)
    return space.pack([random_block(rng, *block, density) for block in shape])


def test_operators_agree_with_the_entries():
    problem = in_basic_cones(random_problem(EVERYTHING, 7, density=0.5))
    point = random_iterate(problem)
    products = inner_products(problem, point.point().X)
    assert np.allclose([point.primal, *point.data.apply(point.X)], products)
    slack = point.data.space.unpack(point.data.C - point.data.adjoint(point.y))
    assert all(
        np.allclose(ours, theirs) for ours, theirs in zip(slack, combination(problem, 1.0, point.y), strict=True)
    )


def test_block_algebra_agrees_with_dense_matrices():
    point = random_iterate(random_problem(SHAPE, 1))
    space = point.data.space
    X, S, U = dense(space, point.X), dense(space, point.S), space.unpack(point.X_factor)[-1]
    assert np.allclose(U.T @ U, point.point().X[-1])
    assert np.allclose(dense(space, point.S_inverse), np.linalg.inv(S))
    product = space.product(point.X, point.S)
    assert np.allclose(dense(space, product), X @ S)
    assert np.allclose(dense(space, space.symmetric(product)), (X @ S + S @ X) / 2)
    assert np.allclose(np.sort(space.eigenvalues(point.X)), np.linalg.eigvalsh(X))
    assert np.array_equal(dense(space, space.identity()), np.eye(space.degree))


@pytest.mark.parametrize("bad", [-1e3, np.nan])
def test_cholesky_refuses_a_fault_in_any_unit(bad):
    point = random_iterate(random_problem([*SHAPE, (CONIC, 3)], 1))
    for start in point.data.space.unit_starts[:-1]:
        X = point.X.copy()
        X[start] = bad
        assert point.data.space.cholesky(X) is None


@pytest.mark.parametrize(("shape", "error"), [(MATRICES, 1e-10), ([(PSD, 150)], 3e-3)])
@pytest.mark.parametrize("seed", range(4))
def test_longest_step_reaches_the_boundary(shape, error, seed):
    point = random_iterate(random_problem(shape, 1), seed)
    space = point.data.space
    D = symmetric_direction(space, shape, seed + 9)
    exact = -1 / eigh(dense(space, D), dense(space, point.X), eigvals_only=True)[0]
    assert space.longest_step(point.X, point.X_factor, D) == pytest.approx(exact, rel=error)
    assert space.longest_step(point.X, point.X_factor, D, exact / 2) == exact / 2
    assert space.longest_step(point.X, point.X_factor, point.S, 7.0) == 7.0
    assert space.longest_step(point.X, point.X_factor, -4 * point.X) == pytest.approx(0.25)


def test_longest_step_in_second_order_cones():
    shape = [block for block in EVERYTHING if block[0] == CONIC]
    point = random_iterate(random_problem(shape, 1))
    space = point.data.space
    D = symmetric_direction(space, shape)
    step = space.longest_step(point.X, point.X_factor, D)
    assert space.eigenvalues(point.X + step * D).min() == pytest.approx(0, abs=1e-12)


def test_a_cone_of_three_acts_like_a_block_of_order_two():
    def matrix(x):
        return np.array([[x[0] + x[1], x[2]], [x[2], x[0] - x[1]]]) / np.sqrt(2)

    rng, cones = np.random.default_rng(0), SecondOrderCones(np.array([3]))
    x, s, d = interior(rng, CONIC, 3), interior(rng, CONIC, 3), rng.normal(size=3)
    X, S, D, W = matrix(x), matrix(s), matrix(d), matrix(cones.scaling_point(x, s))
    assert np.allclose(cones.eigenvalues(d), np.linalg.eigvalsh(D))
    assert np.allclose(matrix(cones.inverse(x)), np.linalg.inv(X))
    assert np.allclose(matrix(cones.product(x, d)), (X @ D + D @ X) / 2)
    assert np.allclose(matrix(cones.triple(x, d, s)), (X @ D @ S + S @ D @ X) / 2)
    assert np.allclose(cones.product(x, cones.quotient(d, x)), d)
    assert np.allclose(W @ S @ W, X)


def test_a_cone_takes_no_more_room_than_its_entries():
    space = Space(np.array([CONIC]), np.array([5000]))
    assert (space.size, space.degree, space.units) == (5000, 2, 1)
