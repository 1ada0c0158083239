"""How far a block matrix lies outside its cone: max(0, −smallest eigenvalue)."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from scipy.linalg import eigh, lapack

from solver.arrays import Floats, Ints
from solver.partial import PartialMatrix
from solver.problem import Cone

# Up to this order, blocks of one order are checked in one batched call.
BATCH_ORDER = 32


def cone_shortfall(cones: Ints, blocks: list[Any], *, dual: bool) -> float:
    """The worst over the blocks. The dual of a free block is {0}; the other cones are their own duals."""
    found, small = [0.0], defaultdict(list)
    for cone, block in zip(cones.tolist(), blocks, strict=True):
        if isinstance(block, PartialMatrix):
            from solver.linalg.completable import partial_shortfall

            found.append(partial_shortfall(block))
        elif not isinstance(block, np.ndarray):
            from solver.linalg.sparse_cholesky import sparse_shortfall

            found.append(sparse_shortfall(block))
        elif cone != Cone.SEMIDEFINITE:
            found.append(_vector_shortfall(cone, block, dual))
        elif len(block) <= BATCH_ORDER:
            small[len(block)].append(block)
        else:
            found.append(dense_shortfall(block))
    found += [batch_shortfall(np.array(batch)) for batch in small.values()]
    return math.inf if np.isnan(found).any() else max(found)


def dense_shortfall(block: Floats) -> float:
    if not np.isfinite(block).all():
        return math.inf
    if lapack.dpotrf(block.T, lower=True, clean=False)[1] == 0:
        return 0.0
    return max(0.0, -eigh(block, eigvals_only=True, subset_by_index=(0, 0), check_finite=False)[0])


def batch_shortfall(blocks: Floats) -> float:
    if not np.isfinite(blocks).all():
        return math.inf
    try:
        np.linalg.cholesky(blocks)
    except np.linalg.LinAlgError:
        return max(0.0, -float(np.linalg.eigvalsh(blocks).min()))
    return 0.0


def _vector_shortfall(cone: int, x: Floats, dual: bool) -> float:
    if cone == Cone.FREE:
        return float(np.abs(x).max(initial=0)) if dual else 0.0
    if cone == Cone.DIAGONAL:
        return -float(x.min(initial=0))
    if cone == Cone.SECOND_ORDER:
        return float(np.linalg.norm(x[1:]) - x[0])
    return float(math.hypot((x[0] - x[1]) / math.sqrt(2), np.linalg.norm(x[2:])) - (x[0] + x[1]) / math.sqrt(2))
