import numpy as np
import pytest
import scipy.sparse as sp

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.options import Options

C = np.array([[2.0, 1.0], [1.0, 3.0]])
A = [np.eye(2), np.array([[0.0, 4.0], [4.0, 0.0]])]
B = [1.0, 0.0]
SKEW = np.array([[1.0, 2.0], [0.0, 1.0]])


def table(problem):
    return list(zip(problem.matrix, problem.block, problem.row, problem.col, problem.value, strict=True))


@pytest.mark.parametrize(
    ("cost", "constraints"),
    [
        (C, A),
        (C.tolist(), [a.tolist() for a in A]),
        (C.astype(int), np.array(A, np.float32)),
        (sp.csc_matrix(C), [sp.lil_array(a) for a in A]),
        (sp.coo_array(([1, 1, 1, 1, 3], ([0, 0, 0, 1, 1], [0, 0, 1, 0, 1]))), tuple(A)),
        (C, np.reshape(A, (2, 4))),
        (C, sp.csr_array(np.reshape(A, (2, 4)))),
        ([C], [[a] for a in A]),
    ],
)
def test_every_way_to_give_one_block_builds_the_same_problem(cost, constraints):
    problem = Problem.from_arrays(cost, constraints, B)
    expected = [(0, 0, 0, 0, 2), (0, 0, 0, 1, 1), (0, 0, 1, 1, 3), (1, 0, 0, 0, 1), (1, 0, 1, 1, 1), (2, 0, 0, 1, 4)]
    assert table(problem) == expected
    assert (problem.cones.tolist(), problem.sizes.tolist(), problem.b.tolist()) == ([Cone.SEMIDEFINITE], [2], B)


def test_blocks_of_every_kind():
    cones = ["semidefinite", "diagonal", "free", "second-order", "rotated"]
    cost = [np.zeros((2, 2)), [0, 5], [0], [0, 0], [0, 0, 0]]
    problem = Problem.from_arrays(cost, [[None, None, [6], sp.coo_array(np.array([0, 7])), [0, 0, 8]]], 1.0, cones)
    assert problem.cones.tolist() == list(Cone)
    assert table(problem) == [(0, 1, 1, 1, 5), (1, 2, 0, 0, 6), (1, 3, 1, 1, 7), (1, 4, 2, 2, 8)]


def test_rounding_is_not_asymmetry():
    assert Problem.from_arrays(C + 1e-14 * SKEW, A, B).value[1] == pytest.approx(1)


def test_the_problem_does_not_change_with_the_arrays():
    b = np.array(B)
    problem = Problem.from_arrays(C, A, b)
    b[0] = 9
    assert problem.b[0] == 1


@pytest.mark.parametrize("maximize", [False, True])
def test_extreme_eigenvalue(maximize):
    result = pipeline.solve(Problem.from_arrays(C, A[:1], [1], maximize=maximize), Options())
    value = np.linalg.eigvalsh(C)[int(maximize)]
    assert (result.objective, result.y[0]) == pytest.approx((value, value), abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((2, 3)), A, B), r"C must be a square matrix or a vector.*\(2, 3\)"),
        ((np.ones((0, 0)), [], []), "not empty"),
        ((None, A, B), "C is None"),
        (([[1, 2], [3]], A, B), "C is not a rectangular array"),
        ((C, [A[0], np.eye(3)], B), r"A\[1\] has shape \(3, 3\), but C has \(2, 2\)"),
        ((C, A, [1]), "A has 2 constraints, but b has 1"),
        ((C, A[0], B), r"A has shape \(2, 2\); give a list"),
        ((C, 3, B), "A must be a list"),
        ((C, A, np.eye(2)), "b must be a vector"),
        (([C, C], [[C, C], [C]], B), r"A\[1\] must be a list of 2 blocks"),
        ((SKEW, A, B), r"C is not symmetric: entries \(0, 1\) and \(1, 0\) differ by 2"),
        (([C, C], [[C, C], [C, sp.csr_array(1e-30 * SKEW)]], B), r"A\[1\]\[1\] is not symmetric"),
        (([C, C], [[C, C], [C, C * 1j]], B), r"A\[1\]\[1\] is complex at entry \(0, 0\)"),
        ((sp.csr_array([[1, 1j], [1j, 1]]), A, B), r"C is not Hermitian: entries \(0, 1\) and \(1, 0\)"),
        ((C, A, np.array(B) * 1j), "b is complex at entry 0"),
        (([1, 1j], [[1, 1]], [1]), "C is complex at entry 1"),
        (([1j, 0], [[1, 1]], [1], "second-order"), "C is complex at entry 0"),
        ((C, [A[0], np.diag([1, np.nan])], B), r"A\[1\] has NaN at entry \(1, 1\)"),
        (([1, np.inf], [[1, 1]], [1]), "C has an infinite value at entry 1"),
        ((C, A, [1, np.nan]), "b has NaN at entry 1"),
        ((C, A, ["1", "2"]), "b is not an array of numbers"),
        ((np.ma.masked_equal(C, 1), A, B), "C has masked entries"),
        ((C, A, B, "psd"), "unknown cone 'psd'; the valid ones are semidefinite, diagonal"),
        ((C, A, B, "free"), "a free block is a vector"),
        (([C], A, B, ["semidefinite", "free"]), "cones names 2 blocks, but C has 1"),
        (([1], [[1]], [1], "rotated"), "at least 2 entries"),
    ],
)
def test_refusals_name_the_cause_and_the_place(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem.from_arrays(*arguments)
