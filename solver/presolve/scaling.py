"""Takes the units out: each A_i becomes D A_i D / r_i, and b and C are brought to a moderate size.

D is diagonal and positive, and constant on a second-order cone, so it maps the cone onto itself and keeps all sparsity.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from solver.arrays import Floats
from solver.options import Options
from solver.partial import PartialMatrix
from solver.point import Point
from solver.presolve.layout import block_of_rows, cone_of_rows, entry_rows
from solver.presolve.reduction import Reduction
from solver.problem import Cone, Problem

ROUNDS = 4
SPREAD = 1e3


def apply(problem: Problem, options: Options) -> Reduction | None:
    d, value = _row_factors(problem), problem.value
    if d is not None:
        row, col = entry_rows(problem)
        value = value * d[row] * d[col]
    norms = np.sqrt(np.bincount(problem.matrix, problem.weight * value**2, problem.m + 1))
    norms[norms == 0] = 1
    b = problem.b / norms[1:]
    b_scale = float(np.abs(b).max(initial=0)) or 1.0
    norms[0] = c_scale = float(np.abs(value[problem.matrix == 0]).max(initial=0)) or 1.0
    scaled = replace(problem, b=b / b_scale, value=value / norms[problem.matrix])
    invert = partial(_invert, problem, d, norms[1:], b_scale, c_scale)
    return Reduction(scaled, invert, objective_scale=b_scale * c_scale)


def _row_factors(problem: Problem) -> Floats | None:
    """D by Ruiz's equilibration of the A_i, or None where the rows are in like units already."""
    first = np.searchsorted(problem.matrix, 1)
    row, col = (rows[first:] for rows in entry_rows(problem))
    matrix, size = problem.matrix[first:], np.abs(problem.value[first:])
    shared = np.where(
        cone_of_rows(problem) >= Cone.SECOND_ORDER, problem.offsets[block_of_rows(problem)], np.arange(problem.n)
    )
    row, col, d = shared[row], shared[col], np.ones(problem.n)
    for number in range(ROUNDS):
        largest = np.zeros(problem.m + 1)
        np.maximum.at(largest, matrix, size)
        size = size / largest[matrix]
        largest = np.zeros(problem.n)
        np.maximum.at(largest, row, size)
        np.maximum.at(largest, col, size)
        largest[largest == 0] = 1
        if number == 0 and largest.min(initial=1) * SPREAD >= 1:
            return None
        step = largest**-0.5
        d, size = d * step, size * step[row] * step[col]
    return d[shared]


def _invert(
    given: Problem, d: Floats | None, norms: Floats, b_scale: float, c_scale: float, point: Point, ray: bool
) -> Point:
    if d is None:
        X, S = [_times(block, b_scale) for block in point.X], [_times(block, c_scale) for block in point.S]
    else:
        X, S = _congruent(given, point.X, d * b_scale**0.5), _congruent(given, point.S, c_scale**0.5 / d)
    return Point(X, point.y * c_scale / norms, S)


def _times(block: Any, factor: float) -> Any:
    return block.scaled(np.full(block.shape[0], factor**0.5)) if isinstance(block, PartialMatrix) else block * factor


def _congruent(problem: Problem, blocks: list[Any], d: Floats) -> list[Any]:
    scaled = []
    for block, part in zip(blocks, np.split(d, problem.offsets[1:-1]), strict=True):
        if isinstance(block, PartialMatrix):
            scaled.append(block.scaled(part))
        elif sp.issparse(block):
            scaled.append(sp.csr_array(sp.diags_array(part) @ block @ sp.diags_array(part)))
        else:
            scaled.append(block * (part * part if block.ndim == 1 else part[:, None] * part))
    return scaled
