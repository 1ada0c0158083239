"""A(X) and Aᵀy straight from a problem's entries, for verification and presolve. Methods have faster ones."""

from collections.abc import Sequence

import numpy as np

from sdpmesh.solver.cones.registry import is_matrix
from sdpmesh.solver.core.forms import Block, form_of, is_dense
from sdpmesh.solver.core.partial import PartialMatrix
from sdpmesh.solver.core.point import DENSE_ORDER, Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.linalg.arrays import Floats, Ints, starts_of
from sdpmesh.solver.linalg.sparse.symmetric import symmetric


def entries_at(blocks: Sequence[Block], block: Ints, row: Ints, col: Ints) -> Floats:
    """The listed entries of a block matrix. Those that a sparse block lacks count as zero."""
    dense = np.array([is_dense(part) for part in blocks], bool)
    flat = [part.ravel() if is_dense(part) else np.zeros(0) for part in blocks]
    starts = starts_of(np.array([len(part) for part in flat], np.int64))
    stride = np.array([part.shape[0] if len(part.shape) == 2 else 0 for part in blocks], np.int64)
    values, chosen = np.zeros(len(block)), dense[block]
    if chosen.any():
        storage = flat[0] if len(flat) == 1 else np.concatenate(flat)
        values[chosen] = storage[(starts[block] + row * stride[block] + col)[chosen]]
    for number in np.flatnonzero(~dense).tolist():
        part, chosen = blocks[number], block == number
        if chosen.any():
            values[chosen] = form_of(part).at(row[chosen], col[chosen])
    return values


def inner_products(problem: Problem, X: Sequence[Block]) -> Floats:
    """C•X, A_1•X, …, A_m•X."""
    terms = problem.weight * problem.value * entries_at(X, problem.block, problem.row, problem.col)
    return np.bincount(problem.matrix, terms, problem.m + 1).astype(float, copy=False)


def combination(problem: Problem, cost: float, y: Floats, dense_order: int = DENSE_ORDER) -> list[Block]:
    """The blocks of cost · C − Aᵀy. Semidefinite ones above `dense_order` are sparse."""
    values = problem.value * np.append(cost, -y)[problem.matrix]
    sizes, square = problem.sizes, is_matrix(problem.cones)
    large = square & (sizes > dense_order)
    starts, stride = starts_of(np.where(large, 0, np.where(square, sizes**2, sizes))), np.where(square, sizes, 0)
    chosen = ~large[problem.block]
    block, row, col, value = problem.block[chosen], problem.row[chosen], problem.col[chosen], values[chosen]
    upper = starts[block] + row * stride[block] + col
    flat = np.bincount(upper, value, int(starts[-1])).astype(float, copy=False)
    flat[starts[block] + col * stride[block] + row] = flat[upper]
    blocks: list[Block] = []
    for number, size in enumerate(sizes.tolist()):
        if large[number]:
            chosen = problem.block == number
            blocks.append(symmetric(size, problem.row[chosen], problem.col[chosen], values[chosen]))
        else:
            part = flat[starts[number] : starts[number + 1]]
            blocks.append(part.reshape(size, size) if square[number] else part)
    return blocks


def zero_blocks(problem: Problem) -> list[Block]:
    """X = 0."""
    blocks = combination(problem, 0.0, np.zeros(problem.m))
    return [
        part if is_dense(part) else PartialMatrix.assemble(n, [(np.arange(n), np.zeros(n))])
        for part, n in zip(blocks, problem.sizes.tolist(), strict=True)
    ]


def scaled_blocks(problem: Problem, blocks: Sequence[Block], d: Floats) -> list[Block]:
    """diag(d) · blocks · diag(d), where d has an entry for each row of each block."""
    offsets = problem.offsets.tolist()
    spans = zip(blocks, offsets[:-1], offsets[1:], strict=True)
    return [form_of(block).scaled(d[start:stop]) for block, start, stop in spans]


def ray_in_y(problem: Problem, y: Floats) -> Point:
    return Point(zero_blocks(problem), y, combination(problem, 0.0, y))


def ray_in_x(problem: Problem, X: Sequence[Block]) -> Point:
    return Point(X, np.zeros(problem.m), combination(problem, 0.0, np.zeros(problem.m)))
