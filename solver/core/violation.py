"""How far the blocks of X or S lie outside their cones."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sdpmesh.solver.cones.registry import CONES
from sdpmesh.solver.core.forms import Block, form_of, is_dense
from sdpmesh.solver.linalg.arrays import Ints


def cone_violation(cones: Ints, blocks: Sequence[Block], *, dual: bool, proved: bool = True) -> float:
    """How far the worst block lies outside its cone, or outside the dual cone."""
    found, dense = [0.0], defaultdict(list)
    for code, block in zip(cones.tolist(), blocks, strict=True):
        if is_dense(block):
            dense[code].append(block)
        else:
            found.append(form_of(block).violation() if proved else form_of(block).estimated_violation())
    found += [CONES[code].violation(group, dual=dual) for code, group in dense.items()]
    return math.inf if np.isnan(found).any() else max(found)
