import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from sdpmesh import InputError, Problem
from sdpmesh.solver.core.entry_loops import EntryLoops
from sdpmesh.solver.core.operators import combination, inner_products

SIZES = 5, 1, 7


@pytest.fixture
def data():
    """A problem, its matrices as a dense stack, and a diagonal scaling."""
    random = np.random.default_rng(0)

    def block(n):
        upper = np.triu(random.standard_normal((n, n)) * (random.random((n, n)) < 0.07))
        return upper + upper.T

    blocks = [[block(n) for n in SIZES] for _ in range(4)]
    problem = Problem.from_arrays(blocks[0], blocks[1:], np.ones(3))
    return problem, np.array([block_diag(*own) for own in blocks]), random.uniform(0.5, 2, sum(SIZES))


def test_the_loops_agree_with_dense_matrices(data):
    problem, stack, d = data
    loops, sizes, divisors = EntryLoops(problem), np.abs(stack * np.outer(d, d)), np.array([0.0, 2, 3, 4])
    assert loops.sums(d, squares=True) == pytest.approx((sizes**2).sum(axis=(1, 2)))
    assert loops.sums(d, squares=False) == pytest.approx(sizes.sum(axis=(1, 2)))
    assert loops.largest_by_matrix(d) == pytest.approx(sizes.max(axis=(1, 2)))
    assert loops.largest_by_row(d, divisors) == pytest.approx((sizes[1:].max(axis=2) / divisors[1:, None]).max(axis=0))
    matrix, row, col = np.nonzero(np.triu(stack))
    assert np.abs(loops.scaled(d, divisors + 1)) == pytest.approx(sizes[matrix, row, col] / (divisors + 1)[matrix])
    logs = np.log10(np.abs(stack[matrix, row, col]))
    left = np.tile(logs - np.array([logs[matrix == i].mean() for i in range(4)])[matrix], 2)
    means = [own.mean() if len(own := left[np.append(row, col) == i]) else 0 for i in range(problem.n)]
    assert loops.logarithmic_deviations() == pytest.approx(means)
    count, labels = connected_components(stack.any(axis=0))
    assert count > len(SIZES) and (np.unique(loops.components(), return_inverse=True)[1] == labels).all()


def test_the_operators_agree_with_dense_matrices(data):
    problem, stack, d = data
    S = combination(problem, 2.0, d[:3])
    assert block_diag(*S) == pytest.approx(np.tensordot(np.append(2, -d[:3]), stack, 1))
    assert inner_products(problem, S) == pytest.approx(np.tensordot(stack, block_diag(*S)))


@pytest.mark.parametrize("entry", [(2, 0, 0, 0), (1, 1, 0, 0), (1, 0, 2, 0), (-1, 0, 0, 0)])
def test_an_entry_outside_the_problem_is_refused(entry):
    with pytest.raises(InputError, match="has no matrix"):
        Problem.from_entries([0], [2], [1.0], *([index] for index in entry), [1.0])
