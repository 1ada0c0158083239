"""Rows of `i j value`, which are a graph's edges or a matrix's observed entries, and the problem made from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core import limits
from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.text.repeats import to_keep
from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.models.completion import Observations, matrix_completion
from sdpmesh.solver.models.graph import Graph
from sdpmesh.solver.models.maxcut import maxcut
from sdpmesh.solver.models.theta import lovasz_theta

ASK_FOR_MODEL = "set the option model to maxcut, theta or completion (--model completion)"


@dataclass(frozen=True)
class Pairs:
    """Indices from 0. `number` gives a pair's number for a message, and `unit` says what that counts."""

    first: Ints
    second: Ints
    value: Floats
    number: Callable[[int], int]
    unit: str = "lines"

    def select(self, keep: Any) -> "Pairs":
        def number(at: int) -> int:
            return self.number(int(np.arange(len(self.value))[keep][at]))

        return Pairs(self.first[keep], self.second[keep], self.value[keep], number, self.unit)

    def mirrored(self) -> bool:
        """Whether each edge is listed in both directions with one weight, as in an adjacency matrix."""
        up, down = self.first < self.second, self.first > self.second
        if up.sum() != down.sum() or not up.any():
            return False
        shape = (int(max(self.first.max(), self.second.max())) + 1,) * 2
        matrices = [sp.csr_array((data, (self.first, self.second)), shape) for data in (self.value, 1.0 * (up | down))]
        return all((matrix != matrix.T).nnz == 0 for matrix in matrices)


def numbered(count: int, entries: int, place: str) -> Ints:
    """The names 1 to `count`, after a check that the file's entries justify that count."""
    if count == 0:
        raise InputError(f"{place}there has to be at least one vertex, row or column")
    limits.check_shape([Cone.SEMIDEFINITE], [min(count, 1e300)], 0, entries, place)
    return np.arange(1, count + 1)


def graph_problem(names: Any, pairs: Pairs, options: Options) -> Problem:
    """Max-cut, or theta where the options ask for it."""
    if options.model == "completion":
        raise InputError("the file holds a graph, so the option model must be maxcut or theta")
    pairs = pairs.select(pairs.first < pairs.second if pairs.mirrored() else pairs.first != pairs.second)
    if options.model == "theta":
        return lovasz_theta(Graph.from_edges(names, pairs.first, pairs.second, np.abs(pairs.value)))
    ends = np.minimum(pairs.first, pairs.second), np.maximum(pairs.first, pairs.second)
    pairs = pairs.select(to_keep(ends, options.repeated, pairs.number, pairs.unit))
    return maxcut(Graph.from_edges(names, pairs.first, pairs.second, pairs.value))


def completion_problem(rows: Any, columns: Any, pairs: Pairs, options: Options) -> Problem:
    pairs = pairs.select(to_keep([pairs.first, pairs.second], options.repeated, pairs.number, pairs.unit))
    return matrix_completion(Observations.from_entries(rows, columns, pairs.first, pairs.second, pairs.value))
