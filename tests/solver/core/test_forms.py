"""Each form of a block against the dense matrix that it stands for."""

import numpy as np
import pytest
import scipy.sparse as sp

from sdpmesh.solver.core.forms import as_dense, form_of
from sdpmesh.solver.core.partial import PartialMatrix

MATRIX = np.array([[4.0, 1, 0], [1, 3, 0], [0, 0, 2]])
FORMS = {
    "dense": lambda matrix: matrix,
    "sparse": sp.csr_array,
    "chordal": lambda matrix: PartialMatrix.assemble(
        3, [(np.arange(2), matrix[:2, :2]), (np.array([2]), matrix[2, 2:])]
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_form_agrees_with_its_matrix(name):
    form, d, S = form_of(FORMS[name](MATRIX)), np.array([1.0, 2, 3]), MATRIX @ MATRIX
    row, col, value = form.upper_entries()
    np.testing.assert_array_equal(sp.coo_array((value, (row, col)), form.shape).toarray(), np.triu(MATRIX))
    np.testing.assert_array_equal(form.at(col, row), value)
    np.testing.assert_array_equal(form.diagonal(), MATRIX.diagonal())
    np.testing.assert_allclose(as_dense(form.scaled(d)), d[:, None] * MATRIX * d)
    np.testing.assert_allclose(np.cov(form.sample(20_000, np.random.default_rng(0))), MATRIX, atol=0.15)
    assert form.inner(S) == form.inner(sp.csr_array(S)) == np.vdot(MATRIX, S)
    assert (form.norm(), form.violation()) == (pytest.approx(np.linalg.norm(MATRIX)), 0)


@pytest.mark.parametrize("name", FORMS)
def test_violation_bounds_the_smallest_eigenvalue(name):
    assert 1 <= form_of(FORMS[name](MATRIX - 3 * np.eye(3))).violation() <= 10
