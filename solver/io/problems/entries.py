"""Rows of `matrix block i j value`, as SDPA's sparse format and the JSON form both list them."""

from collections.abc import Callable

import numpy as np

from sdpmesh.solver.cones.registry import is_matrix
from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.io.text.lines import indices
from sdpmesh.solver.io.text.repeats import to_keep
from sdpmesh.solver.linalg.arrays import Floats, Ints

Entries = tuple[Ints, Ints, Ints, Ints, Floats]


def checked_entries(
    table: Floats, cones: Ints, sizes: Ints, m: int, repeated: str, number: Callable[[int], int], unit: tuple[str, str]
) -> Entries:
    """`number` gives a row's number for a message, and `unit` is what that counts, in the singular and plural."""

    def place(at: int) -> str:
        return f"{unit[0]} {number(at)}: "

    matrix = indices(table[:, 0], 0, m, "the matrix", "the number of constraints", place)
    block = indices(table[:, 1], 1, len(sizes), "the block", "the number of blocks", place)
    orders = sizes[block]
    row = indices(table[:, 2], 1, orders, "the row", "the block's order", place)
    col = indices(table[:, 3], 1, orders, "the column", "the block's order", place)
    misplaced = np.flatnonzero((~is_matrix(cones))[block] & (row != col))
    if len(misplaced):
        at = int(misplaced[0])
        raise InputError(
            f"{place(at)}entry ({row[at] + 1}, {col[at] + 1}) is off the diagonal, "
            f"but block {block[at] + 1} is a diagonal block or a vector"
        )
    row, col = np.minimum(row, col), np.maximum(row, col)
    keep = to_keep([matrix, block, row, col], repeated, number, unit[1])
    return matrix[keep], block[keep], row[keep], col[keep], table[keep, 4].copy()


def numbered_from_one(problem: Problem) -> list[Ints]:
    """The four index columns, as files count them."""
    return [problem.matrix, problem.block + 1, problem.row + 1, problem.col + 1]
