"""Products by ranges of rows agree with the whole matrix's."""

import numpy as np
import pytest
import scipy.sparse as sp

from sdpmesh.solver.linalg import row_parts, threads


@pytest.mark.parametrize("cores", [1, 3])
@pytest.mark.parametrize("rows", [0, 2, 11])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_products_are_those_of_the_whole_matrix(form, rows, cores, monkeypatch):
    monkeypatch.setattr(threads, "THREAD_FLOPS", 1)
    random = np.random.default_rng(0)
    matrix, x, y = random.random((rows, 7)).round() * np.arange(7), random.random(7), random.random(rows)
    with threads.solving(cores):
        parts = row_parts.RowParts(form(matrix), threaded=True)
        np.testing.assert_allclose(parts.multiply(x), matrix @ x)
        np.testing.assert_allclose(parts.multiply_transposed(y), y @ matrix)
