"""Substitutes free variables out of  min cᵀv, A v = b  wherever that leaves the data sparse."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.linalg.arrays import Floats, Ints, Sparse

# An unsymmetric matrix variable takes two rounds, and each alias of a variable one more.
ROUNDS = 5
# A row this short at most doubles a column. It states an entry of a symmetric or an unsymmetric matrix variable.
SHORT_ROW = 3
# A pivot is at least its row's other free coefficients, and its right-hand side, over this. A loose bound such as
# x ≥ −1e9 would otherwise shift the objective so far that a small relative gap meant nothing.
GROWTH = 100.0
ROUNDING = 1e-14


@dataclass(frozen=True)
class System:
    A: Sparse  # CSR
    b: Floats
    c: Floats
    offset: float = 0.0


@dataclass(frozen=True)
class Round:
    """Row `rows[k]` of `before` was solved for variable `columns[k]`. No such row has another such variable."""

    before: System
    rows: Ints
    columns: Ints
    pivots: Floats


def eliminate(system: System, free: Any, first_choice: Any) -> tuple[System, list[Round]]:
    """Used rows and variables stay in place, empty. The masks mark variables, and the rows to try first."""
    rounds: list[Round] = []
    while len(rounds) < ROUNDS:
        step = _choose(system, free, first_choice)
        if not len(step.rows):
            break
        rounds.append(step)
        system = _substitute(step)
    return system, rounds


def restore_variables(rounds: list[Round], v: Floats) -> Floats:
    """Fills in the eliminated variables, which are 0 in v."""
    v = v.copy()
    for step in reversed(rounds):
        v[step.columns] = (step.before.b - step.before.A @ v)[step.rows] / step.pivots
    return v


def restore_multipliers(rounds: list[Round], y: Floats, *, ray: bool) -> Floats:
    """Fills in the used rows' multipliers, which are 0 in y, so that Aᵀy = c holds on the eliminated variables."""
    y = y.copy()
    for step in reversed(rounds):
        y[step.rows] = ((0.0 if ray else step.before.c) - step.before.A.T @ y)[step.columns] / step.pivots
    return y


def _choose(system: System, free: Any, first_choice: Any) -> Round:
    entries = system.A.tocoo()
    lengths, heights = np.diff(system.A.indptr), np.bincount(entries.col, minlength=len(free))
    row, col, value = (part[free[entries.col]] for part in (entries.row, entries.col, entries.data))
    largest = np.abs(system.b)
    np.maximum.at(largest, row, np.abs(value))
    fit = np.flatnonzero(((lengths[row] <= SHORT_ROW) | (heights[col] == 1)) & (GROWTH * np.abs(value) >= largest[row]))
    # Ties are broken at random, since a chain of equations taken in order would yield one pivot a round.
    fit = np.random.default_rng(0).permutation(fit)
    fit = fit[np.argsort(2 * lengths[row[fit]] - 3 * first_choice[row[fit]], kind="stable")]
    for index in (col, row):
        fit = fit[np.sort(np.unique(index[fit], return_index=True)[1])]
    # Where one pivot's row holds another's variable, the later pivot waits.
    row_rank, col_rank = np.full(len(lengths), len(fit)), np.full(len(free), len(fit))
    row_rank[row[fit]] = col_rank[col[fit]] = np.arange(len(fit))
    later = np.maximum(row_rank[row], col_rank[col])[row_rank[row] != col_rank[col]]
    fit = np.delete(fit, later[later < len(fit)])
    return Round(system, row[fit], col[fit], value[fit])


def _substitute(step: Round) -> System:
    A, b, c = step.before.A, step.before.b, step.before.c
    solved, values = sp.diags_array(1 / step.pivots) @ A[step.rows], b[step.rows] / step.pivots
    uses, costs = A[:, step.columns], c[step.columns]
    reduced = sp.csr_array(A - uses @ solved)
    reduced = sp.csr_array(reduced.multiply(abs(reduced) > ROUNDING * abs(A)))
    reduced.eliminate_zeros()
    offset = step.before.offset + float(costs @ values)
    return System(reduced, _difference(b, uses @ values), _difference(c, solved.T @ costs), offset)


def _difference(left: Floats, right: Floats) -> Floats:
    """What cancels is exactly 0, for scaling would blow rounding error up into a constraint."""
    return np.where(np.abs(left - right) > ROUNDING * np.abs(left), left - right, 0.0)
