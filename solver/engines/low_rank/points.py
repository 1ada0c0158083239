"""Turns a factor and its multipliers into a point of the engine's problem."""

from __future__ import annotations

import numpy as np

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.cones.registry import CONES
from sdpmesh.solver.core.factored import Factored
from sdpmesh.solver.core.forms import Block
from sdpmesh.solver.core.operators import combination
from sdpmesh.solver.core.point import DENSE_ORDER, Point
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.engines.low_rank.structure import Structure
from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.linalg.dense.factor_products import gram_entries
from sdpmesh.solver.linalg.sparse.symmetric import symmetric

# Blocks up to this order are given densely. They may come by the thousand, and dense ones are handled in batches.
SMALL_ORDER = 32
# S is given densely too where the data have this fraction of the entries of the blocks that a result holds densely.
FILLED = 0.25


def point_of(problem: Problem, structure: Structure, V: Floats, y: Floats) -> Point:
    slacks, offsets = structure.slacks, structure.offsets
    entries = gram_entries(V, structure.row, structure.col)
    diagonal = np.zeros(offsets[-1])
    diagonal[slacks.rows] = slacks.values(structure.b - structure.A @ (entries * structure.weight))
    root, scale, number = np.sqrt(diagonal), np.zeros(offsets[-1]), np.zeros(offsets[-1], np.int64)
    diagonal[structure.rows] = entries[: structure.n] * structure.row_scale**2
    scale[structure.rows], number[structure.rows] = structure.row_scale, np.arange(structure.n)

    def factor(rows: Ints) -> Floats:
        """A scalar inside a semidefinite block meets no other row, so its root may stand in any column."""
        part = V[number[rows]] if structure.n else np.zeros((*rows.shape, 1))
        part *= scale[rows][..., None]
        part[..., 0] += root[rows]
        return part

    X: dict[int, Block] = {}
    small = (problem.cones == Cone.SEMIDEFINITE) & (problem.sizes <= SMALL_ORDER)
    for order in np.unique(problem.sizes[small]).tolist():
        (blocks,) = np.nonzero(small & (problem.sizes == order))
        factors = factor(offsets[blocks, None] + np.arange(order))
        X.update(zip(blocks.tolist(), factors @ factors.transpose(0, 2, 1), strict=True))
    for block in np.flatnonzero(~small).tolist():
        rows, restatement = np.arange(*offsets[block : block + 2]), CONES[problem.cones[block]].as_matrix_inequality
        if (restatement.cone if restatement else problem.cones[block]) == Cone.DIAGONAL:
            X[block] = restatement.restore_primal(diagonal[rows]) if restatement else diagonal[rows]
        else:
            part = Factored(factor(rows))
            X[block] = restatement.restore_primal(_arrow(part)) if restatement else part
    dense_order = DENSE_ORDER if 0 < FILLED * problem.dense_entries < len(problem.value) else SMALL_ORDER
    y = y / structure.constraint_scale
    return Point([X[block] for block in range(len(X))], y, combination(problem, 1.0, y, dense_order))


def _arrow(block: Factored) -> Block:
    """The diagonal and the first row and column, which are all that a second-order cone is restored from."""
    n = block.shape[0]
    row, col = np.append(np.arange(n), np.zeros(n - 1, int)), np.append(np.arange(n), np.arange(1, n))
    return symmetric(n, row, col, block.at(row, col))
