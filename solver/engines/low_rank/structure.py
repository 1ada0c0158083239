"""A problem as the low-rank engine sees it: one symmetric pattern over all blocks, and bounds on y.

A row without entries off the diagonal is a nonnegative scalar. One that lies in a single constraint is a slack
variable. It gets no row of V, and bounds that constraint's multiplier instead.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.restating import as_matrix_inequality
from sdpmesh.solver.engines.low_rank.balance import balance_constraints
from sdpmesh.solver.engines.low_rank.slack_factor import SlackFactor
from sdpmesh.solver.engines.low_rank.sweep_kernels import colour_rows
from sdpmesh.solver.linalg.arrays import Bools, Floats, Ints, Sparse, starts_of
from sdpmesh.solver.linalg.sparse.symmetric import symmetric

NONE = -1


class Slacks:
    """The slack variables. With coefficient a and cost c, one of them demands c − a y ≥ 0 of its constraint's y."""

    def __init__(self, rows: Ints, constraint: Ints, coefficient: Floats, cost: Floats, m: int) -> None:
        self.rows, self.constraint, self.coefficient, self.cost = rows, constraint, coefficient, cost
        self.lower, self.upper = np.full(m, -np.inf), np.full(m, np.inf)
        ratio, positive = cost / coefficient, coefficient > 0
        np.minimum.at(self.upper, constraint[positive], ratio[positive])
        np.maximum.at(self.lower, constraint[~positive], ratio[~positive])
        # Of the slacks on one side of a constraint, only the first of the cheapest is ever used.
        (cheapest,) = np.nonzero(ratio == np.where(positive, self.upper[constraint], self.lower[constraint]))
        self._used = cheapest[np.unique((2 * constraint + positive)[cheapest], return_index=True)[1]]

    def values(self, missing: Floats) -> Floats:
        """The cheapest values that supply what each constraint lacks, as far as they can."""
        values, used = np.zeros(len(self.rows)), self._used
        values[used] = np.maximum(missing[self.constraint[used]] / self.coefficient[used], 0)
        return values


class Structure:
    """Values on the pattern are vectors: the n diagonal entries, and then those above the diagonal.

    The data are scaled: the problem's X is diag(row_scale) V Vᵀ diag(row_scale) on `rows`, and its y is this y over
    `constraint_scale`. A *norm constraint* fixes or bounds a weighted sum of diagonal entries, and shares no row with
    another one. The scaling turns it into ‖V[its rows]‖² = 1, or ≤ 1. Every other constraint has norm 1.
    """

    _known: ClassVar[WeakKeyDictionary[Problem, Structure]] = WeakKeyDictionary()

    def __init__(self, problem: Problem) -> None:
        flat = as_matrix_inequality(problem)
        self.m, self.offsets = flat.m, flat.offsets
        first = flat.offsets.astype(np.int32)[flat.block]
        i, j, owner, value = first + flat.row, first + flat.col, flat.matrix - 1, flat.value
        off = i != j
        in_constraint = ~off & (owner != NONE)
        coupled = np.zeros(flat.n, bool)
        coupled[i[off]] = coupled[j[off]] = True
        uses = np.bincount(i[in_constraint], minlength=flat.n)
        in_factor = coupled | (uses > 1)
        balances = balance_constraints(flat)
        in_balance = balances[flat.matrix]
        kept, off = in_factor[i] & ~in_balance, off & ~in_balance

        # These constraints bound X: all their entries lie on the diagonal and have the sign of b.
        agrees = in_constraint & (value * flat.b[owner] > 0)
        self.bounding: Bools = (np.bincount(flat.matrix[~agrees], minlength=self.m + 1)[1:] == 0) & (flat.b != 0)
        bounds = agrees & kept & self.bounding[owner]
        group, scale = _norm_constraints(i[bounds], owner[bounds], value[bounds], flat.b, flat.n)
        self.is_bounded = bool(np.bincount(i[bounds], minlength=flat.n)[in_factor].all())

        self._lay_out(np.flatnonzero(in_factor), i[off], j[off], flat.n)
        self.group, self.row_scale = group[self.rows], scale[self.rows]
        self.is_norm = np.zeros(self.m, bool)
        self.is_norm[self.group[self.group != NONE]] = True
        self._take_data(i[kept], j[kept], owner[kept], (value * scale[i] * scale[j])[kept], flat.b)
        entries = i[in_balance], j[in_balance], owner[in_balance], value[in_balance]
        self._take_balances(np.flatnonzero(balances) - 1, *entries)

        slack, priced = in_constraint & ~in_factor[i], ~kept & (owner == NONE)
        costs = np.bincount(i[priced], value[priced], flat.n)[i[slack]]
        self.slacks = Slacks(i[slack], owner[slack], value[slack] / self.constraint_scale[owner[slack]], costs, self.m)

    @classmethod
    def of(cls, problem: Problem) -> Structure:
        """The plan's estimate and the solve share one."""
        if problem not in cls._known:
            cls._known[problem] = cls(problem)
        return cls._known[problem]

    def _lay_out(self, rows: Ints, i: Ints, j: Ints, order: int) -> None:
        """Sorts the rows by colour, and breadth first within a colour, which keeps neighbours near in memory."""
        n = self.n = len(rows)
        self._number = np.full(order, NONE, np.int32)
        self._number[rows] = np.arange(n)
        graph = symmetric(n, self._number[i], self._number[j], np.ones(len(i), bool))
        visited, colour = colour_rows(graph.indptr.astype(np.int32), graph.indices.astype(np.int32))
        self.rows = rows[visited[np.argsort(colour[visited], kind="stable")]]
        self.colour_starts = starts_of(np.bincount(colour))
        self._number[self.rows] = np.arange(n)

    def _take_data(self, i: Ints, j: Ints, owner: Ints, value: Floats, b: Floats) -> None:
        n, i, j = self.n, self._number[i], self._number[j]
        off, entry = i != j, i.copy()
        keys, found = np.unique(np.minimum(i, j)[off].astype(np.int64) * n + np.maximum(i, j)[off], return_inverse=True)
        entry[off] = n + found
        self.row, self.col = (np.append(np.arange(n), part).astype(np.int32) for part in np.divmod(keys, max(n, 1)))
        self.weight = np.where(self.row == self.col, 1.0, 2.0)
        # The whole symmetric pattern, which holds the number of each entry.
        numbers: Any = np.arange(len(self.row))
        self.pattern = symmetric(n, self.row, self.col, numbers)

        in_cost = owner == NONE
        self.cost = np.bincount(entry[in_cost], value[in_cost], len(self.row)).astype(float)
        entry, owner, value = entry[~in_cost], owner[~in_cost], value[~in_cost]
        norms = np.sqrt(np.bincount(owner, self.weight[entry] * value**2, self.m))
        self.is_empty = norms == 0
        self.constraint_scale = np.where(self.is_norm, b, np.where(self.is_empty, 1.0, norms))
        self.b = b / self.constraint_scale
        self.A = sp.csr_array((value / self.constraint_scale[owner], (owner, entry)), (self.m, len(self.row)))
        self.b_norm = float(np.linalg.norm(self.b[~self.is_empty])) or 1.0
        self.adjoint = self.A.T
        self.cost_norm = float(np.sqrt(self.weight @ self.cost**2)) or 1.0

    def _take_balances(self, constraints: Ints, i: Ints, j: Ints, owner: Ints, value: Floats) -> None:
        """Each of these constraints becomes a aᵀ, where a is a unit row of `normals`."""
        self.balances, self.normals = constraints, np.zeros((len(constraints), self.n))
        for normal, constraint in zip(self.normals, constraints.tolist(), strict=True):
            pivot = np.argmax(np.abs(value) * ((owner == constraint) & (i == j)))
            column = (owner == constraint) & ((i == i[pivot]) | (j == i[pivot]))
            normal[self._number[(i + j - i[pivot])[column]]] = value[column]
            normal *= self.row_scale
            self.constraint_scale[constraint] = normal @ normal / value[pivot]
            normal /= np.linalg.norm(normal)

    @cached_property
    def is_diagonal(self) -> bool:
        """Whether the constraints do nothing but fix or bound each diagonal entry, so that sweeps apply."""
        others = np.count_nonzero(~(self.is_norm | self.is_empty)) + len(self.balances)
        return not others and np.count_nonzero(self.is_norm) == self.n == self.A.nnz

    @cached_property
    def has_dominant_cost(self) -> bool:
        """Whether C is diagonally dominant, as where a trace is minimised. Then y = 0 lies inside the dual cone."""
        radii = self.matrix(np.abs(self.cost)).sum(axis=1) - np.abs(self.cost[: self.n])
        return bool((self.cost[: self.n] > radii).all() and (self.slacks.cost >= 0).all())

    @cached_property
    def settled_y(self) -> Floats:
        """The optimal multipliers of the constraints that hold slack variables alone, and zero for the others."""
        lower, upper = self.slacks.lower, self.slacks.upper
        y = np.select([self.b > 0, self.b < 0], [upper, lower], np.clip(0.0, lower, upper))
        return np.where(self.is_empty & np.isfinite(y), y, 0.0)

    @cached_property
    def factor(self) -> SlackFactor:
        return SlackFactor(self.n, self.row, self.col, is_dense=len(self.balances) > 0)

    def matrix(self, values: Floats) -> Sparse:
        """The symmetric CSR matrix with these entries."""
        pattern = self.pattern
        return sp.csr_array((values[pattern.data], pattern.indices, pattern.indptr), pattern.shape)

    def slack(self, y: Floats) -> Floats:
        """The entries of S = C − Aᵀy."""
        return self.cost - self.adjoint @ y


def _norm_constraints(row: Ints, owner: Ints, value: Floats, b: Floats, order: int) -> tuple[Ints, Floats]:
    """From the bounding constraints' entries: each row's norm constraint or NONE, and the row's scale.

    Where constraints compete for a row, the one with the fewest rows gets it.
    """
    m = len(b)
    priority = np.bincount(owner, minlength=m)[owner] * m + owner
    winner = np.full(order, np.iinfo(np.int64).max)
    np.minimum.at(winner, row, priority)
    chosen = np.bincount(owner[winner[row] != priority], minlength=m)[owner] == 0
    scales = np.sqrt(b[owner[chosen]] / value[chosen])
    group, scale = np.full(order, NONE), np.full(order, np.median(scales) if len(scales) else 1.0)
    group[row[chosen]], scale[row[chosen]] = owner[chosen], scales
    return group, scale
