import numpy as np
import pytest
import scipy.sparse as sp

import sdpmesh
from sdpmesh.solver.core.operators import zero_blocks
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.io import examples
from tests.solver.io.samples import entries


def test_a_rectangular_matrix_is_recovered():
    problem, B = sdpmesh.random_completion(24, 18, rank=2, observed=300, seed=1)
    result = sdpmesh.solve(problem)
    answer = result.answer
    assert result.objective == pytest.approx(np.linalg.norm(B, "nuc"), rel=1e-6)
    assert (answer["rank"], answer["left"].shape, answer["right"].shape) == (2, (24, 2), (18, 2))
    assert np.linalg.norm(answer["completed"] - B) < 1e-5 * np.linalg.norm(B) and answer["observed_error"] < 1e-5


@pytest.mark.parametrize(("rows", "m"), [(400, 12_736), (500, 19_900), (800, 50_944)])
def test_the_papers_sizes(rows, m):
    problem, B = sdpmesh.random_completion(rows)
    assert (problem.n, problem.m, B.shape) == (2 * rows, m, (rows, rows))


def test_nan_a_mask_and_sparse_storage_all_mark_what_was_observed():
    stored = sp.coo_array(([1.0, 0.0], ([0, 1], [0, 1])))
    for given in ([[1, np.nan], [np.nan, 0]], np.ma.array([[1, 5], [5, 0]], mask=[[0, 1], [1, 0]]), stored):
        assert entries(sdpmesh.matrix_completion(given)) == {(0, 0): 1, (1, 1): 0}
    with pytest.raises(sdpmesh.InputError, match=r"entry \(0, 1\) is inf"):
        sdpmesh.matrix_completion([[1, np.inf]])


@pytest.mark.parametrize("rows", [5, 3000])
def test_a_zero_point_has_an_answer(rows):
    problem, _ = sdpmesh.random_completion(rows, 4)
    answer = problem.model.answer(Point(zero_blocks(problem), np.zeros(problem.m), []), 0)
    assert (answer["rank"], answer["observed_error"]) == (0, 1)


@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize(("max_rank", "rank"), [(500, 40), (25, 25)])
def test_a_low_rank_factor_reports_its_true_error(partial, max_rank, rank):
    rng = np.random.default_rng(0)
    root, slack = rng.standard_normal((150, 40)), sp.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(150, 150))
    X = root @ root.T + 1e-5 * np.eye(150)
    block = sdpmesh.PartialMatrix(sp.eye_array(150), np.arange(150), slack.tocsr(), sp.csr_array(slack @ X @ slack))
    found = sdpmesh.low_rank(block if partial else X, max_rank=max_rank)
    assert found.factor.shape == (150, rank)
    assert found.error == pytest.approx(np.linalg.norm(X - found.factor @ found.factor.T) / np.linalg.norm(X), rel=0.3)


@pytest.mark.parametrize("name", examples.EXAMPLES)
def test_each_example_solves(name):
    assert sdpmesh.solve(examples.file_bytes(name), tolerance=1e-4).status == "optimal"
