"""How far dense symmetric matrices lie outside the semidefinite cone: max(0, −smallest eigenvalue)."""

import math

import numpy as np
from scipy.linalg import eigh, lapack

from sdpmesh.solver.linalg.arrays import Floats


def dense_violation(block: Floats) -> float:
    if not np.isfinite(block).all():
        return math.inf
    if lapack.dpotrf(block.T, lower=True, clean=False)[1] == 0:
        return 0.0
    return max(0.0, -eigh(block, eigvals_only=True, subset_by_index=(0, 0), check_finite=False)[0])


def batch_violation(blocks: Floats) -> float:
    if not np.isfinite(blocks).all():
        return math.inf
    try:
        np.linalg.cholesky(blocks)
    except np.linalg.LinAlgError:
        return max(0.0, -float(np.linalg.eigvalsh(blocks).min()))
    return 0.0
