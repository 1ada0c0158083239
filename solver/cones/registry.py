"""The cones by their codes, and their traits for whole arrays of codes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdpmesh.solver.cones.free import FreeCone
from sdpmesh.solver.cones.interface import Cone, ConvexCone
from sdpmesh.solver.cones.nonnegative import NonnegativeCone
from sdpmesh.solver.cones.rotated import RotatedCone
from sdpmesh.solver.cones.second_order import SecondOrderCone
from sdpmesh.solver.cones.semidefinite import SemidefiniteCone
from sdpmesh.solver.linalg.arrays import Bools, Ints

CONES: dict[int, ConvexCone] = {
    Cone.SEMIDEFINITE: SemidefiniteCone(),
    Cone.DIAGONAL: NonnegativeCone(),
    Cone.FREE: FreeCone(),
    Cone.SECOND_ORDER: SecondOrderCone(),
    Cone.ROTATED: RotatedCone(),
}
CONE_NAMES = {cone.name: Cone(code) for code, cone in CONES.items()}


def is_matrix(cones: ArrayLike) -> Bools:
    """Which blocks are symmetric matrices, and not vectors."""
    return _trait_of(cones, lambda cone: cone.is_matrix)


def is_separable(cones: ArrayLike) -> Bools:
    """Which blocks consist of scalars that are each a cone of their own."""
    return _trait_of(cones, lambda cone: cone.is_separable)


def is_matrix_inequality(cones: ArrayLike) -> Bools:
    """Which blocks are semidefinite or diagonal, as those of an SDPA file are."""
    return _trait_of(cones, lambda cone: cone.as_basic is None and cone.as_matrix_inequality is None)


def least_sizes(cones: ArrayLike) -> Ints:
    return _trait_of(cones, lambda cone: cone.least_size)


def _trait_of(cones: ArrayLike, trait: Callable[[ConvexCone], Any]) -> Any:
    return np.array([trait(CONES[code]) for code in range(len(CONES))])[np.asarray(cones, np.intp)]
