"""A point of a complex problem's real form in complex numbers, and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdpmesh.solver.core.factored import Factored
from sdpmesh.solver.core.forms import Block, Form, as_dense
from sdpmesh.solver.core.partial import PartialMatrix
from sdpmesh.solver.core.point import DENSE_ORDER, Point
from sdpmesh.solver.core.problem import Embedding
from sdpmesh.solver.core.real_form import complex_form, real_form
from sdpmesh.solver.linalg.arrays import Floats


def complex_point(point: Point, embedding: Embedding) -> Point:
    """An implicit block of X whose complex order is above DENSE_ORDER stays in real form."""
    X, S = list(point.X), list(point.S)
    for number in embedding.blocks:
        if len(X[number].shape) == 1:
            X[number], S[number] = _joined(X[number]), _joined(S[number])
            continue
        S[number] = complex_form(S[number])
        if not _stays_real(X[number]):
            X[number] = 2 * complex_form(_whole(X[number]))
    return Point(X, _joined(point.y) if embedding.multipliers else point.y, S)


def factors_of(point: Point, embedding: Embedding) -> dict[int, Any]:
    """By block number, each V with V Vᴴ equal to that block of `complex_point`'s X."""
    return {
        number: _joined(block.factor) if number in embedding.blocks and not _stays_real(block) else block.factor
        for number, block in enumerate(point.X)
        if isinstance(block, Factored)
    }


def real_point(point: Point) -> Point:
    """Undoes `complex_point`."""
    X, S = [_real(part, 0.5) for part in point.X], [_real(part, 1.0) for part in point.S]
    return Point(X, _real(point.y, 1.0), S)


def is_complex(block: Block) -> bool:
    return not isinstance(block, Form) and block.dtype.kind == "c"


def _whole(block: Block) -> Floats:
    """Only the entries on a partial block's pattern were verified, and its own product matches them only roughly."""
    if not isinstance(block, PartialMatrix):
        return as_dense(block)
    from sdpmesh.solver.linalg.chordal.completion import dense_completion  # This loads the chordal kernels.

    return dense_completion(block.entries, block.elimination)


def _stays_real(block: Block) -> bool:
    return isinstance(block, Form) and block.shape[0] > 2 * DENSE_ORDER


def _real(block: Any, matrix_factor: float) -> Any:
    if not is_complex(block):
        return block
    return np.append(block.real, block.imag) if block.ndim == 1 else matrix_factor * real_form(block)


def _joined(halves: Any) -> Any:
    return halves[: len(halves) // 2] + 1j * halves[len(halves) // 2 :]
