"""Where a problem's blocks lie in one flat array."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Ints, ranges, starts_of
from solver.problem import Cone, Problem

HALF_ROOT = math.sqrt(0.5)


class Layout:
    """Four parts in a row: `square`, `conic`, `linear` and `free`.

    Semidefinite blocks are stored whole, by rows, in rising order. Rotated cones are turned into plain second-order
    cones, and blocks of order 1 are linear. `problem` is the problem after that turn.

    A *unit* is what can be left out of the Schur matrix by itself: a semidefinite block, a second-order cone, or one
    linear or free entry. Units are numbered as they lie.
    """

    def __init__(self, problem: Problem) -> None:
        cones, sizes = problem.cones, problem.sizes
        conic = (cones == Cone.SECOND_ORDER) | (cones == Cone.ROTATED)
        self.part = np.select([cones == Cone.FREE, sizes <= 1, conic, cones == Cone.SEMIDEFINITE], [3, 2, 1, 0], 2)
        self.stride = np.where(self.part == 0, sizes, 0)
        lengths = np.where(self.part == 0, sizes**2, sizes)
        self.sequence = np.lexsort((self.stride, self.part))  # the problem's blocks, as they lie
        starts = starts_of(lengths[self.sequence])
        self.start = np.empty(len(sizes), np.int64)
        self.start[self.sequence] = starts[:-1]
        first = np.searchsorted(self.part[self.sequence], np.arange(5))
        self.square, self.conic, self.linear, self.free = (
            slice(int(starts[first[part]]), int(starts[first[part + 1]])) for part in range(4)
        )
        self.size = int(starts[-1])
        self.orders = sizes[self.sequence[: first[1]]].astype(np.intc)
        self.cone_sizes = sizes[self.sequence[first[1] : first[2]]]
        self.unit_starts = np.append(starts[: first[2]], np.arange(self.linear.start, self.size + 1))
        self.units = len(self.unit_starts) - 1
        # The number of eigenvalues, and so I•I.
        self.degree = int(self.orders.sum()) + 2 * len(self.cone_sizes) + self.linear.stop - self.linear.start
        rotated = (cones == Cone.ROTATED) & (self.part == 1)
        self._rotated = self.start[rotated]
        self.problem = _turned(problem, rotated) if rotated.any() else problem

    def places(self, block: Ints, row: Ints, col: Ints) -> Ints:
        return self.start[block] + row * self.stride[block] + col

    @cached_property
    def diagonal(self) -> Ints:
        """The places of the semidefinite blocks' diagonals."""
        orders = self.orders.astype(np.int64)
        steps = ranges(np.zeros_like(orders), orders) * np.repeat(orders + 1, orders)
        return np.repeat(self.unit_starts[: len(orders)], orders) + steps

    def unit_sums(self, values: Floats) -> Floats:
        """One sum per unit. For the Frobenius norms, take the root of `unit_sums(X * X)`."""
        return np.add.reduceat(values, self.unit_starts[:-1])

    def spread(self, per_unit: Floats) -> Floats:
        """Each unit's value at all of its places."""
        return np.repeat(per_unit, np.diff(self.unit_starts))

    def unpack(self, flat: Floats) -> list[Floats]:
        """The blocks as a `Point` has them. They may be views of `flat`."""
        flat = self._turn(flat.copy()) if len(self._rotated) else flat
        shapes = zip(self.start.tolist(), self.problem.sizes.tolist(), self.problem.cones.tolist(), strict=True)
        return [
            flat[at : at + n * n].reshape(n, n) if cone == Cone.SEMIDEFINITE else flat[at : at + n]
            for at, n, cone in shapes
        ]

    def pack(self, blocks: list[Floats]) -> Floats:
        return self._turn(np.concatenate([np.zeros(0), *(blocks[block].ravel() for block in self.sequence.tolist())]))

    def _turn(self, flat: Floats) -> Floats:
        """The reflection between rotated and plain cones, which is its own inverse."""
        first, second = flat[self._rotated], flat[self._rotated + 1]
        flat[self._rotated], flat[self._rotated + 1] = HALF_ROOT * (first + second), HALF_ROOT * (first - second)
        return flat


def _turned(problem: Problem, rotated: Ints) -> Problem:
    head = rotated[problem.block] & (problem.row < 2)
    chosen = np.append(np.arange(len(head)), np.flatnonzero(head))
    row, col = (np.append(np.where(head, 0, index), np.ones(head.sum(), int)) for index in (problem.row, problem.col))
    factor = np.append(np.where(head, HALF_ROOT, 1.0), HALF_ROOT * (1 - 2 * problem.row[head]))
    entries = problem.matrix[chosen], problem.block[chosen], row, col, factor * problem.value[chosen]
    turned = Problem.from_entries(problem.cones, problem.sizes, problem.b, *entries)
    return replace(turned, cones=np.where(rotated, Cone.SECOND_ORDER, problem.cones))
