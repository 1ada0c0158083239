"""Ties are eliminated and the smaller side is solved, and points and rays come back as those of the given problem."""

from dataclasses import replace

import numpy as np
import pytest

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.real_form import complex_form, real_form
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.driver.registry import unsuited_reductions
from sdpmesh.solver.presolve.sequence import presolve
from sdpmesh.solver.presolve.sides import DualSide, unknowns
from tests.planted import Dense, _interior, _pair, in_other_units, joined, with_split_free_variables

STATUSES = ("optimal", "primal_infeasible", "dual_infeasible")
SHAPE = [("semidefinite", 12), ("diagonal", 5), ("second-order", 4), ("free", 2)]


def presolved(dense, method="auto"):
    return presolve(dense.problem(), 1e-7, unsuited_reductions(method))


def coordinates(shape):
    """A row for each distinct entry of the blocks, which picks that entry."""
    sizes = [n * n if kind == "semidefinite" else n for kind, n in shape]
    blank = Dense(shape, np.zeros(0), np.zeros(0), np.zeros(0))
    rows = [joined([(part + part.T) / 2 for part in blank.blocks(unit)]) for unit in np.eye(sum(sizes))]
    return np.unique(rows, axis=0)


def planted_on(shape, A, status, inner, rng):
    """The dual is infeasible along `inner`, which then has to satisfy A(inner) = 0."""
    y, (X, S) = rng.standard_normal(len(A)), _pair(shape, rng)
    if status == "optimal":
        return Dense(shape, S + A.T @ y, A, A @ X, status, float(y @ A @ X))
    if status == "dual_infeasible":
        return Dense(shape, S - inner * (1 + S @ inner) / (inner @ inner), A, A @ _interior(shape, rng)[0], status)
    last = -_interior(shape, rng)[1] - A.T @ y
    return Dense(shape, _interior(shape, rng)[1], np.vstack([A, last]), np.append(A @ X, 1 - y @ A @ X), status)


def tied(status, layout, classes=9, seed=0):
    """The entries fall into classes, whose members are tied to the first or each to the next, in fixed ratios."""
    rng = np.random.default_rng(seed)
    picks = rng.permutation(coordinates(SHAPE))
    inner = _interior(SHAPE, rng)[0] + np.append(np.full(12 * 12, 0.6), np.zeros(11))
    picks = picks / (picks @ inner)[:, None]
    members = np.arange(classes, len(picks))
    A = picks[members] - picks[members % classes if layout == "star" else members - classes]
    return planted_on(SHAPE, A, status, inner, rng)


@pytest.mark.parametrize("layout", ["star", "chain"])
@pytest.mark.parametrize("status", STATUSES)
def test_tied_entries_leave_a_row_for_each_class(status, layout):
    dense = tied(status, layout)
    found = presolved(dense)
    assert found.is_swapped
    assert unknowns(found.problem) <= 20 < 80 <= len(dense.b)
    dense.check(dense.solve())


@pytest.mark.parametrize("method", ["mehrotra", "dual-barrier"])
def test_progress_is_reported_in_the_given_problems_terms(method):
    dense, rows = tied("optimal", "star"), []
    result = pipeline.solve(dense.problem(), Options(method=method), Hooks(on_iteration=rows.append))
    dense.check(result)
    assert "changed sides" in " ".join(result.notes)
    known = [row for row in rows if row.primal_objective is not None and row.dual_objective is not None]
    assert known[-1].primal_objective == pytest.approx(dense.objective, rel=1e-4)
    assert known[-2].primal_objective > known[-2].dual_objective


def test_ties_in_other_units():
    dense = in_other_units(tied("optimal", "chain", seed=1), np.random.default_rng(0))
    assert presolved(dense).is_swapped
    dense.check(dense.solve())


def test_the_given_side_is_solved_where_the_other_falls_short(monkeypatch):
    invert = DualSide.invert

    def spoiled(side, point, ray):
        point = invert(side, point, ray)
        return replace(point, y=point.y + 1e-3)

    monkeypatch.setattr(DualSide, "invert", spoiled)
    dense = tied("optimal", "star")
    result = dense.solve()
    dense.check(result)
    assert any("the reformulation fell short" in note for note in result.notes)


def test_an_engine_can_decline():
    assert "sides" not in presolved(tied("optimal", "star"), "low-rank").names


def with_tied_multipliers(status, m=60, ties=45):
    """A dense matrix inequality in which most y_i are tied to an earlier one, or fixed. Each tie is a free variable."""
    rng, shape = np.random.default_rng(2), [("free", ties), ("semidefinite", 16)]
    squares = rng.standard_normal((m, 16, 16))
    free = np.eye(m)[:, m - ties :]
    free[rng.integers(0, m - ties, ties - 5), np.arange(ties - 5)] = rng.uniform(-2, 2, ties - 5)
    A, inner = np.hstack([free, (squares + squares.transpose(0, 2, 1)).reshape(m, -1)]), _interior(shape, rng)[0]
    conic = np.append(np.zeros(ties), inner[ties:])
    return planted_on(shape, A - np.outer(A @ inner, conic) / (conic @ conic), status, inner, rng)


@pytest.mark.parametrize("status", ["optimal", "dual_infeasible"])
@pytest.mark.parametrize("as_inequalities", [False, True])
def test_equalities_among_the_multipliers_are_substituted(status, as_inequalities):
    dense = with_tied_multipliers(status)
    dense = with_split_free_variables(dense, np.random.default_rng(0)) if as_inequalities else dense
    found = presolved(dense)
    assert (found.is_swapped, found.problem.m, found.problem.cones.tolist()) == (False, 15, [Cone.SEMIDEFINITE])
    dense.check(dense.solve())


def test_a_scalar_goes_only_where_its_equation_keeps_it_nonnegative():
    n, shape = 60, [("diagonal", 120), ("semidefinite", 16)]
    # x_k − u_k = b_k makes x_k nonnegative where b_k ≥ 0, and u_k otherwise. x_k + u_k = 1 bounds both.
    signs, b = np.repeat([-1.0, -1.0, 1.0], n // 3), np.repeat([0.5, -0.5, 1.0], n // 3)
    A = np.hstack([np.eye(n), np.diag(signs), np.zeros((n, 256))])
    dense = Dense(shape, np.append(np.repeat([1.0, 2.0], n), np.eye(16)), A, b, objective=20 * (0.5 + 1 + 1))
    assert presolved(dense).problem.m == n // 3
    dense.check(dense.solve())
    fixed = replace(dense, A=np.vstack([A, np.eye(1, A.shape[1])]), b=np.append(b, 0.25), status="primal_infeasible")
    fixed.check(fixed.solve())


def test_general_constraints_stay_as_they_are():
    rng, shape = np.random.default_rng(0), [("semidefinite", 11)]
    dense = planted_on(shape, rng.standard_normal((60, 66)) @ coordinates(shape), "optimal", None, rng)
    assert "sides" not in presolved(dense).names


@pytest.mark.parametrize("written", ["with ties", "as an inequality"])
def test_the_real_form_of_a_hermitian_matrix_takes_no_rows_to_keep(written):
    rng, n = np.random.default_rng(0), 9
    square = rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n))
    H, picks = square + square.conj().T, coordinates([("semidefinite", 2 * n)])
    means = np.array([real_form(complex_form(pick.reshape(2 * n, 2 * n))).ravel() for pick in picks])
    cost, trace, least = real_form(H).ravel(), np.eye(2 * n).ravel(), np.linalg.eigvalsh(H)[0]

    def distinct(rows):
        rows = rows[rows.any(axis=1)]
        return np.unique(rows / rows[np.arange(len(rows)), (rows != 0).argmax(axis=1), None] + 0.0, axis=0)

    if written == "with ties":
        A = np.vstack([trace, distinct(picks - means)])
        dense = Dense([("semidefinite", 2 * n)], cost, A, np.eye(len(A))[0], objective=least)
    else:
        basis = distinct(means)
        A, C = np.column_stack([basis @ trace, -basis]), np.eye(1 + 4 * n * n)[0]
        dense = Dense([("free", 1), ("semidefinite", 2 * n)], C, A, -basis @ cost, objective=-least)
    assert presolved(dense).problem.m == 1 < n * n <= len(dense.b)
    dense.check(dense.solve())
