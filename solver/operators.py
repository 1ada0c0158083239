"""A(X) and Aᵀy straight from a problem's entries, for verification and presolve. Methods have faster ones."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from solver.arrays import Floats, Ints, Sparse, starts_of
from solver.partial import PartialMatrix
from solver.point import DENSE_ORDER, Point
from solver.problem import Cone, Problem


def entries_at(blocks: list[Any], block: Ints, row: Ints, col: Ints) -> Floats:
    """The listed entries of a block matrix. Those that a sparse block lacks count as zero."""
    dense = np.array([isinstance(part, np.ndarray) for part in blocks], bool)
    flat = [part.ravel() if is_dense else np.zeros(0) for part, is_dense in zip(blocks, dense, strict=True)]
    starts = starts_of(np.array([len(part) for part in flat], np.int64))
    stride = np.array([part.shape[0] if len(part.shape) == 2 else 0 for part in blocks], np.int64)
    values, chosen = np.zeros(len(block)), dense[block]
    if chosen.any():
        storage = flat[0] if len(flat) == 1 else np.concatenate(flat)
        values[chosen] = storage[(starts[block] + row * stride[block] + col)[chosen]]
    for number in np.flatnonzero(~dense):
        part, chosen = blocks[number], block == number
        if chosen.any():
            values[chosen] = (part.entries if isinstance(part, PartialMatrix) else part)[row[chosen], col[chosen]]
    return values


def inner_products(problem: Problem, X: list[Any]) -> Floats:
    """C•X, A_1•X, …, A_m•X."""
    terms = problem.weight * problem.value * entries_at(X, problem.block, problem.row, problem.col)
    return np.bincount(problem.matrix, terms, problem.m + 1).astype(float, copy=False)


def combination(problem: Problem, cost: float, y: Floats) -> list[Any]:
    """The blocks of cost · C − Aᵀy. Semidefinite ones above DENSE_ORDER are sparse."""
    values = problem.value * np.append(cost, -y)[problem.matrix]
    sizes, square = problem.sizes, problem.cones == Cone.SEMIDEFINITE
    large = square & (sizes > DENSE_ORDER)
    starts, stride = starts_of(np.where(large, 0, np.where(square, sizes**2, sizes))), np.where(square, sizes, 0)
    chosen = ~large[problem.block]
    block, row, col, value = problem.block[chosen], problem.row[chosen], problem.col[chosen], values[chosen]
    upper = starts[block] + row * stride[block] + col
    flat = np.bincount(upper, value, int(starts[-1])).astype(float, copy=False)
    flat[starts[block] + col * stride[block] + row] = flat[upper]
    blocks: list[Any] = []
    for number, size in enumerate(sizes.tolist()):
        if large[number]:
            chosen = problem.block == number
            blocks.append(symmetric(size, problem.row[chosen], problem.col[chosen], values[chosen]))
        else:
            part = flat[starts[number] : starts[number + 1]]
            blocks.append(part.reshape(size, size) if square[number] else part)
    return blocks


def symmetric(order: int, row: Ints, col: Ints, value: Floats) -> Sparse:
    """The symmetric CSR array with these entries in one triangle. Stored zeros stay."""
    off = row != col
    places = np.append(row, col[off]), np.append(col, row[off])
    return sp.csr_array((np.append(value, value[off]), places), (order, order))


def zero_blocks(problem: Problem) -> list[Any]:
    """X = 0."""
    blocks = combination(problem, 0.0, np.zeros(problem.m))
    return [
        part if isinstance(part, np.ndarray) else PartialMatrix.assemble(n, [(np.arange(n), np.zeros(n))])
        for part, n in zip(blocks, problem.sizes.tolist(), strict=True)
    ]


def ray_in_y(problem: Problem, y: Floats) -> Point:
    return Point(zero_blocks(problem), y, combination(problem, 0.0, y))


def ray_in_x(problem: Problem, X: list[Any]) -> Point:
    return Point(X, np.zeros(problem.m), combination(problem, 0.0, np.zeros(problem.m)))
