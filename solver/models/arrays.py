"""A Problem from NumPy arrays and SciPy sparse matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from solver.arrays import Floats, Ints, starts_of
from solver.errors import InputError
from solver.problem import Cone, Convention, Problem

CONE_NAMES = {cone.name.lower().replace("_", "-"): cone for cone in Cone}
# Mirror entries may differ by this share of their block's largest entry, as rounding leaves them.
SYMMETRY = 1e-10

Entries = tuple[Ints, Ints, Floats]  # the matrix, the place in the flattened blocks, and the value


def from_arrays(C: Any, A: Any, b: Any, cones: str | Sequence[str] | None = None, *, maximize: bool = False) -> Problem:
    """Checks and converts the arguments that `Problem.from_arrays` describes."""
    several = (cones is not None and not isinstance(cones, str)) or _is_block_list(C)
    if several and not (isinstance(C, list | tuple) and C):
        raise InputError("C must be a list of blocks, one for each cone")
    costs = [_real(part, f"C[{k}]") for k, part in enumerate(C)] if several else [_real(C, "C")]
    blocks = _Blocks([part.shape for part in costs], cones, several)
    b = _right_side(b)
    pieces = [*blocks.entries(0, costs if several else costs[0]), *_constraints(A, len(b), blocks)]
    matrix, place, value = (np.concatenate(column) for column in zip(*pieces, strict=True))
    blocks.refuse_not_finite(matrix, place, value)
    blocks.refuse_asymmetry(matrix, place, value)
    block, row, col = blocks.locate(place)
    value = value * np.where(row == col, 1.0, 0.5) * np.where(maximize & (matrix == 0), -1.0, 1.0)
    convention = Convention(sign=-1.0, vector_sign=-1.0) if maximize else Convention()
    return Problem.from_entries(blocks.cones, blocks.sizes, b, matrix, block, row, col, value, convention)


class _Blocks:
    """The shapes that C sets, which every constraint has to follow."""

    def __init__(self, shapes: list[tuple[int, ...]], cones: str | Sequence[str] | None, several: bool) -> None:
        self.shapes, self.several = shapes, several
        names = [cones] * len(shapes) if cones is None or isinstance(cones, str) else list(cones)
        if len(names) != len(shapes):
            raise InputError(f"cones names {len(names)} blocks, but C has {len(shapes)}")
        self.cones = np.array([_cone(names[k], shape, self.name(0, k)) for k, shape in enumerate(shapes)])
        self.sizes = np.array([shape[0] for shape in shapes])
        self.starts = starts_of(np.where(self.cones == Cone.SEMIDEFINITE, self.sizes**2, self.sizes))

    def name(self, matrix: int, block: int) -> str:
        return (f"A[{matrix - 1}]" if matrix else "C") + (f"[{block}]" if self.several else "")

    def entries(self, matrix: int, given: Any) -> list[Entries]:
        if self.several and not (isinstance(given, list | tuple) and len(given) == len(self.shapes)):
            raise InputError(f"A[{matrix - 1}] must be a list of {len(self.shapes)} blocks, as C is")
        found = []
        for block, part in enumerate(given if self.several else [given]):
            if part is not None:
                part, shape = _real(part, self.name(matrix, block)), self.shapes[block]
                if part.shape != shape:
                    raise InputError(
                        f"{self.name(matrix, block)} has shape {part.shape}, but {self.name(0, block)} has {shape}"
                    )
                place, value = _nonzeros(part)
                found.append((np.full(len(place), matrix), self.starts[block] + place, value))
        return found

    def locate(self, place: Ints) -> tuple[Ints, Ints, Ints]:
        block = np.searchsorted(self.starts, place, side="right") - 1
        row, col = np.divmod(place - self.starts[block], self.sizes[block])
        return block, np.where(self.cones[block] == Cone.SEMIDEFINITE, row, col), col

    def refuse_not_finite(self, matrix: Ints, place: Ints, value: Floats) -> None:
        bad = np.flatnonzero(~np.isfinite(value))[:1]
        if len(bad):
            block, row, col = (int(index[0]) for index in self.locate(place[bad]))
            where = f"({row}, {col})" if self.cones[block] == Cone.SEMIDEFINITE else row
            raise InputError(f"{self.name(matrix[bad[0]], block)} has {_word(value[bad[0]])} at entry {where}")

    def refuse_asymmetry(self, matrix: Ints, place: Ints, value: Floats) -> None:
        block, row, col = self.locate(place)
        skew = Problem.from_entries(self.cones, self.sizes, [], matrix, block, row, col, value * np.sign(col - row))
        parts, part = np.unique(matrix * len(self.sizes) + block, return_inverse=True)
        largest = np.zeros(len(parts))
        np.maximum.at(largest, part, np.abs(value))
        allowed = SYMMETRY * largest[np.searchsorted(parts, skew.matrix * np.int64(len(self.sizes)) + skew.block)]
        bad = np.flatnonzero(np.abs(skew.value) > allowed)
        if len(bad):
            at = bad[0]
            raise InputError(
                f"{self.name(skew.matrix[at], skew.block[at])} is not symmetric: entries "
                f"({skew.row[at]}, {skew.col[at]}) and ({skew.col[at]}, {skew.row[at]}) differ by "
                f"{abs(skew.value[at]):.3g}; give both triangles, or pass (M + M.T) / 2"
            )


def _is_block_list(value: Any) -> bool:
    """A nested list of numbers is one block, and a list that holds arrays is several."""
    return isinstance(value, list | tuple) and any(isinstance(item, np.ndarray) or sp.issparse(item) for item in value)


def _real(value: Any, name: str) -> Any:
    if value is None:
        raise InputError(f"{name} is None; give an array, which may hold zeros only")
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = value if sp.issparse(value) else np.asarray(value)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is not a rectangular array of real numbers") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex, and only real data is supported")
    raise InputError(f"{name} is not an array of numbers")


def _word(value: float) -> str:
    return "NaN" if np.isnan(value) else "an infinite value"


def _right_side(b: Any) -> Floats:
    b = _real(b, "b")
    if sum(length > 1 for length in b.shape) > 1:
        raise InputError(f"b must be a vector, but has shape {b.shape}")
    b = (b.toarray() if sp.issparse(b) else b).flatten()
    bad = np.flatnonzero(~np.isfinite(b))
    if len(bad):
        raise InputError(f"b has {_word(b[bad[0]])} at entry {bad[0]}")
    return b


def _cone(kind: str | None, shape: tuple[int, ...], name: str) -> Cone:
    if len(shape) not in (1, 2) or shape[0] != shape[-1] or not shape[0]:
        raise InputError(f"{name} must be a square matrix or a vector, and not empty, but has shape {shape}")
    if kind is None:
        return Cone.SEMIDEFINITE if len(shape) == 2 else Cone.DIAGONAL
    if not isinstance(kind, str) or kind not in CONE_NAMES:
        raise InputError(f"unknown cone {ascii(kind)[:80]}; the valid ones are {', '.join(CONE_NAMES)}")
    cone = CONE_NAMES[kind]
    if (cone == Cone.SEMIDEFINITE) != (len(shape) == 2):
        raise InputError(f"{name} has shape {shape}, but a {kind} block is a {'vector' if shape[1:] else 'matrix'}")
    if cone == Cone.ROTATED and shape[0] < 2:
        raise InputError(f"{name} is a rotated block, which needs at least 2 entries")
    return cone


def _nonzeros(array: Any) -> tuple[Ints, Floats]:
    if sp.issparse(array):
        array = array.tocoo()
        return np.ravel_multi_index(array.coords, array.shape), array.data
    place = np.flatnonzero(array)
    return place, array.ravel()[place]


def _constraints(A: Any, m: int, blocks: _Blocks) -> list[Entries]:
    if (sp.issparse(A) or isinstance(A, np.ndarray)) and A.ndim == 2 and A.dtype != object:
        width = int(blocks.starts[-1])
        if A.shape != (m, width):
            raise InputError(
                f"A has shape {A.shape}; give a list with one matrix for each of b's {m} entries, "
                f"or their flattened rows in shape {(m, width)}"
            )
        place, value = _nonzeros(_real(A, "A"))
        return [(place // width + 1, place % width, value)]
    try:
        A = list(A)
    except TypeError:
        raise InputError("A must be a list with one matrix, or one list of blocks, for each entry of b") from None
    if len(A) != m:
        raise InputError(f"A has {len(A)} constraints, but b has {m} entries")
    return [piece for i, given in enumerate(A) for piece in blocks.entries(i + 1, given)]
