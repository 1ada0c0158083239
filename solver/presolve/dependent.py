"""Empty and linearly dependent constraints, which make the Schur matrix singular. Their multipliers stay 0."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.operators import ray_in_y
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.linalg.arrays import Ints, Sparse
from sdpmesh.solver.presolve.equations import redundant_equations
from sdpmesh.solver.presolve.reduction import ENTRY_FIELDS, Reduction, counted


def apply(problem: Problem, tolerance: float) -> Reduction | None:
    found = redundant_equations(constraint_matrix(problem)[0], problem.b, tolerance)
    if not len(found.rows) and found.farkas is None:
        return None
    kept = np.delete(np.arange(problem.m), found.rows)
    number = np.full(problem.m + 1, -1, np.int32)
    number[np.append(0, kept + 1)] = np.arange(len(kept) + 1)
    stays = number[problem.matrix] >= 0
    table = {name: getattr(problem, name)[stays] for name in ENTRY_FIELDS}
    table["matrix"] = number[table["matrix"]]
    return Reduction(
        replace(problem, b=problem.b[kept], **table),
        partial(_invert, kept, problem.m),
        f"dropped {counted(len(found.rows), 'empty or dependent constraint')}" if len(found.rows) else "",
        ray=None if found.farkas is None else (ray_in_y(problem, found.farkas), "y"),
    )


def _invert(kept: Ints, m: int, point: Point, ray: bool) -> Point:
    y = np.zeros(m)
    y[kept] = point.y
    return replace(point, y=y)


def constraint_matrix(problem: Problem) -> tuple[Sparse, Ints]:
    """A CSR row for each A_i, with the same inner products, and each column's index in the flattened blocks."""
    starts = np.searchsorted(problem.matrix, np.arange(1, problem.m + 2))
    mine = slice(starts[0], None)
    stride = np.where(problem.cones == Cone.SEMIDEFINITE, problem.sizes, 0)
    lengths = np.maximum(stride, 1) * problem.sizes
    block = problem.block[mine]
    flat_index = (np.cumsum(lengths) - lengths)[block] + problem.row[mine] * stride[block] + problem.col[mine]
    if lengths.sum() <= 8 * len(flat_index):  # marking beats sorting
        used = np.bincount(flat_index) > 0
        flat_indices, column = np.flatnonzero(used), (np.cumsum(used) - 1)[flat_index]
    else:
        flat_indices, column = np.unique(flat_index, return_inverse=True)
    data = problem.value[mine] * np.sqrt(problem.weight[mine])
    return sp.csr_array((data, column, starts - starts[0]), (problem.m, len(flat_indices))), flat_indices
