"""The vector blocks' part of the Schur matrix, as Σ weight · column · columnᵀ.

A linear or free entry has its column of A. A second-order cone has its columns, for the part −(lᵀJr)·J/2 of its
operator, and two more for (l rᵀ + r lᵀ)/2 = p pᵀ − q qᵀ, with p and q = (l ± r)/2.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.cones.layout import SQUARE
from sdpmesh.solver.cones.space import Space
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.linalg.arrays import Bools, Floats, Ints, ranges, starts_of


class VectorColumns:
    """A sparse matrix by columns: `starts` and `members` are its pattern, and `unit` is each column's unit."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self.space, self._m, offset = space, problem.m, space.square.stop
        chosen = np.flatnonzero((space.part != SQUARE)[problem.block] & (problem.matrix > 0))
        flat_indices = space.start[problem.block[chosen]] + problem.row[chosen] - offset
        shape = problem.m, space.size - offset
        own = sp.csc_array((problem.value[chosen], (problem.matrix[chosen] - 1, flat_indices)), shape)
        self._values, counts, members = own.data, np.diff(own.indptr), own.indices
        self.unit = np.searchsorted(space.unit_starts, np.arange(offset, space.size), "right") - 1
        if space.second_order:
            conic = np.arange(space.conic.stop - offset)
            self._entry_column = np.repeat(conic, counts[conic])
            cone = self.unit[self._entry_column] - len(space.orders)
            keys, self._entry_slot = np.unique(cone * problem.m + members[: len(cone)], return_inverse=True)
            touched = np.bincount(keys // max(1, problem.m), minlength=len(space.cone_sizes))
            counts, members = np.append(counts, [touched] * 2), np.append(members, [keys % max(1, problem.m)] * 2)
            self.unit = np.append(self.unit, [len(space.orders) + np.arange(len(touched))] * 2)
        self.counts, self.members = counts.astype(np.int64), members.astype(np.intc)
        self.starts = starts_of(self.counts)

    def long(self, least: float) -> Ints:
        """Marks the columns with more than `least` entries, such that the sum over the others stays semidefinite."""
        long, cones = self.counts > least, self.space.second_order
        if cones:
            long[cones.heads] |= long[-len(cones.heads) :]
        return long

    def counts_of(self, marked: Bools) -> Ints:
        """How many of each column's members are marked."""
        return np.diff(np.append(0, marked.cumsum())[self.starts])

    def at(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        """The columns' values and weights."""
        space, cones = self.space, self.space.second_order
        weights = left[space.square.stop :] * right[space.square.stop :]
        if not cones:
            return self._values, weights
        left, right = left[space.conic], right[space.conic]
        weights[: len(left)] = -cones.signs * cones.spread(cones.dot(cones.signs * left, right)) / 2
        balance = cones.spread(np.sqrt(right[cones.heads] / left[cones.heads]))
        own = self._values[: len(self._entry_column)]
        extra = [
            np.bincount(self._entry_slot, own * ((balance * left + sign * right / balance) / 2)[self._entry_column])
            for sign in (1, -1)
        ]
        return np.concatenate([self._values, *extra]), np.append(weights, np.repeat([1.0, -1.0], len(cones.heads)))

    def panel(self, values: Floats, chosen: Ints) -> Floats:
        """Those columns, as the rows of a dense array."""
        entries = ranges(self.starts[chosen], self.counts[chosen])
        rows = np.zeros((len(chosen), self._m))
        rows[np.repeat(np.arange(len(chosen)), self.counts[chosen]), self.members[entries]] = values[entries]
        return rows
