"""Substitutes variables out of  min cᵀv, A v = b  wherever that leaves the data sparse.

It is Gaussian elimination in rounds. The pivots of a round do not meet, so a round is one sparse product.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.linalg.arrays import Bools, Floats, Ints, Sparse, largest_by_group

# A round shortens a chain of ties by about a third, so this many resolve a chain of millions.
ROUNDS = 40
# A row this short at most doubles a column. It states an entry of a symmetric or an unsymmetric matrix variable.
SHORT_ROW = 3
# The rounds end once the data have grown by this factor.
FILL = 3
# A pivot is at least its row's other free coefficients over this. So it is beside the right-hand side of an inequality,
# since a loose bound such as x ≥ −1e9 would shift the objective so far that a small relative gap meant nothing.
GROWTH = 100.0
# A long row is added to one other row only, and with at most this factor.
MULTIPLIER = 10.0
# A difference below this fraction of its terms is rounding error.
ROUNDING = 1e-14


@dataclass(frozen=True)
class System:
    A: Sparse  # CSR
    b: Floats
    c: Floats
    offset: float = 0.0


@dataclass(frozen=True)
class Roles:
    """Masks over the variables, and last over the rows."""

    free: Bools
    scalar: Bools  # those whose only other condition is to be nonnegative
    nonnegative: Bools  # those and all others that cannot be negative
    first_choice: Bools  # the rows to solve first


@dataclass(frozen=True)
class Round:
    """Row `rows[k]` was solved for variable `columns[k]`. No such row has another such variable."""

    rows: Ints
    columns: Ints
    pivots: Floats
    # Then v[columns] = values − solved · v for a v that is 0 there.
    solved: Sparse
    values: Floats
    # The variables' columns of A, and their costs.
    uses: Sparse
    costs: Floats


def eliminate(system: System, roles: Roles) -> tuple[System, list[Round]]:
    """Used rows and variables stay in place, empty."""
    rounds: list[Round] = []
    limit = FILL * system.A.nnz
    while len(rounds) < ROUNDS and system.A.nnz <= limit and len((pivots := _choose(system, roles))[0]):
        system, step = _substitute(system, *pivots)
        rounds.append(step)
    return system, rounds


def restore_variables(rounds: Sequence[Round], v: Floats, *, ray: bool) -> Floats:
    """Fills in the eliminated variables, which are 0 in v."""
    v = v.copy()
    for step in reversed(rounds):
        v[step.columns] = (0.0 if ray else step.values) - step.solved @ v
    return v


def restore_multipliers(rounds: Sequence[Round], y: Floats, *, ray: bool) -> Floats:
    """Fills in the used rows' multipliers, which are 0 in y, so that Aᵀy = c holds on the eliminated variables."""
    y = y.copy()
    for step in reversed(rounds):
        y[step.rows] = ((0.0 if ray else step.costs) - step.uses.T @ y) / step.pivots
    return y


def _choose(system: System, roles: Roles) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values of pivots that do not meet."""
    A, (m, n) = system.A, system.A.shape
    lengths = np.diff(A.indptr)
    row, col = np.repeat(np.arange(m), lengths), A.indices
    fit = np.append(_free_pivots(system, roles, row), _implied_pivots(system, roles, row))
    # Ties are broken at random, since a chain of equations taken in order would yield one pivot a round.
    rank = 2 * lengths[row[fit]].astype(np.int64) - 3 * roles.first_choice[row[fit]]
    rank = rank * len(fit) + np.random.default_rng(0).permutation(len(fit))
    last = np.iinfo(np.int64).max
    for index, count in ((col, n), (row, m)):
        best = np.full(count, last)
        np.minimum.at(best, index[fit], rank)
        wins = best[index[fit]] == rank
        fit, rank = fit[wins], rank[wins]
    # Where one pivot's row holds another's variable, the later pivot waits.
    row_rank, col_rank = np.full(m, last), np.full(n, last)
    row_rank[row[fit]] = col_rank[col[fit]] = rank
    of_row, of_col = row_rank[row], col_rank[col]
    waits = np.zeros(m, bool)
    waits[row[(of_col < of_row) & (of_row < last)]] = True
    is_held = np.zeros(n, bool)
    is_held[col[(of_row < of_col) & (of_col < last)]] = True
    fit = fit[~(waits[row[fit]] | is_held[col[fit]])]
    return row[fit], col[fit], A.data[fit]


def _free_pivots(system: System, roles: Roles, rows: Ints) -> Ints:
    """The stored entries that are stable pivots for a free variable, and cause little fill."""
    A, (m, n) = system.A, system.A.shape
    (mine,) = np.nonzero(roles.free[A.indices])
    row, col, size = rows[mine], A.indices[mine], np.abs(A.data[mine])
    is_inequality = np.bincount(rows, roles.nonnegative[A.indices], m) > 0
    largest = np.maximum(largest_by_group(row, size, m), is_inequality * np.abs(system.b))
    is_sparse = np.diff(A.indptr)[row] <= SHORT_ROW
    is_sparse |= (np.bincount(col, minlength=n)[col] <= 2) & (MULTIPLIER * size >= largest_by_group(col, size, n)[col])
    return mine[is_sparse & (GROWTH * size >= largest[row])]


def _implied_pivots(system: System, roles: Roles, rows: Ints) -> Ints:
    """The entries of nonnegative scalars whose row fixes them, or ties them to another nonnegative variable, in such a
    way that they cannot be negative. Those are as good as free.
    """
    A = system.A
    (mine,) = np.nonzero(roles.scalar[A.indices] & (np.diff(A.indptr) <= 2)[rows])
    row, pivot = rows[mine], A.data[mine]
    other = A.indptr[row] + A.indptr[row + 1] - 1 - mine  # In a row of one entry, this is that entry itself.
    is_tied = roles.nonnegative[A.indices[other]] & (A.data[other] * pivot < 0)
    is_stable = GROWTH * np.abs(pivot) >= np.maximum(np.abs(A.data[other]), np.abs(system.b[row]))
    return mine[((other == mine) | is_tied) & (system.b[row] * pivot >= 0) & is_stable]


def _substitute(system: System, rows: Ints, columns: Ints, pivots: Floats) -> tuple[System, Round]:
    A, b, c = system.A, system.b, system.c
    solved, values = sp.diags_array(1 / pivots) @ A[rows], b[rows] / pivots
    uses, costs = A[:, columns], c[columns]
    reduced = sp.csr_array(A - uses @ solved)
    reduced = sp.csr_array(reduced.multiply(abs(reduced) > ROUNDING * abs(A)))
    reduced.eliminate_zeros()
    b, c = _difference(b, uses @ values), _difference(c, solved.T @ costs)
    step = Round(rows, columns, pivots, solved, values, uses, costs)
    return System(reduced, b, c, system.offset + float(costs @ values)), step


def _difference(left: Floats, right: Floats) -> Floats:
    """What cancels is exactly 0, for scaling would blow rounding error up into a constraint."""
    return np.where(np.abs(left - right) > ROUNDING * np.abs(left), left - right, 0.0)
