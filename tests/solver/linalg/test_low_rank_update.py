import numpy as np
import pytest
import scipy.sparse as sp

from sdpmesh.solver.linalg.sparse import sparse_cholesky
from sdpmesh.solver.linalg.sparse.low_rank_update import updated_solve

ORDER = 60


@pytest.fixture(params=["cholmod", "scipy"], autouse=True)
def backend(request, monkeypatch):
    monkeypatch.setenv("SDPMESH_FACTORIZATION", request.param)


def banded(weights=1.0):
    """A W Aᵀ, in which row i has the columns i and i + 1."""
    A = sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(ORDER, ORDER + 1)).toarray()
    return A * weights @ A.T * (1 + 1e-15 * np.eye(ORDER))


def factor_of(matrix):
    lower = sp.csc_array(np.tril(matrix))
    factor = sparse_cholesky.analyse(lower, supernodal=False)
    return factor if factor.factorise(lower.data) else None


@pytest.mark.parametrize("smallest", [1.0, 1e-12, 1e-28])
def test_the_solve_is_accurate_where_only_the_columns_make_the_matrix_regular(smallest):
    random, weights = np.random.default_rng(0), np.ones(ORDER + 1)
    weights[[7, 8, 30, 31]] = smallest
    U, signs = random.standard_normal((ORDER, 5)) * [1, 10, 1, 1, 1], np.array([1.0, 1, 1, 1, -1])
    U[:, 4] = (U[:, 0] + U[:, 2]) / 2  # so that the sum stays definite
    whole, x = banded(weights) + U * signs @ U.T, random.standard_normal((ORDER, 2))
    solve = updated_solve(factor_of(banded(weights)), U, signs)
    for right in (whole @ x, whole @ x[:, 0]):
        assert whole @ solve(right) == pytest.approx(right, abs=1e-13 * np.abs(right).max())


def test_an_indefinite_matrix_is_refused():
    assert updated_solve(factor_of(banded()), np.ones((ORDER, 1)), -np.ones(1)) is None
    assert factor_of(banded() - 2 * np.eye(ORDER)) is None
