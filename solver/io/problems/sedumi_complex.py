"""SeDuMi's complex fields. The objective is the real part of cᴴx, and each constraint that of a row of A x = b.

K.scomplex lists the Hermitian blocks of K.s, K.xcomplex the complex entries of x before those blocks, and K.ycomplex
the constraints whose imaginary parts count too. Those have complex multipliers.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sdpmesh.solver.cones.registry import is_matrix
from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.from_arrays import SYMMETRY
from sdpmesh.solver.core.problem import Embedding, Problem
from sdpmesh.solver.core.real_form import ordered_entries, real_entries
from sdpmesh.solver.io.text.lines import is_whole
from sdpmesh.solver.linalg.arrays import Bools, Floats, Ints, starts_of

COMPLEX_FIELDS = ("scomplex", "xcomplex", "ycomplex")


def complex_problem(cones: Ints, sizes: Ints, b: Any, entries: tuple[Any, ...], listed: dict[str, Floats]) -> Problem:
    """The entries are those of c and of the columns of Aᴴ, and the semidefinite blocks come last."""
    m, vectors = len(b), int(np.count_nonzero(~is_matrix(cones)))
    starts = starts_of(sizes[:vectors])
    counts = len(sizes) - vectors, int(starts[-1]), m
    of_s, of_x, of_y = (_indices(listed, name, count) for name, count in zip(COMPLEX_FIELDS, counts, strict=True))
    owner = np.searchsorted(starts, of_x, side="right") - 1
    if len(wrong := of_x[of_x - starts[owner] < ordered_entries(cones, sizes)[owner]]):
        raise InputError(
            f"K.xcomplex lists entry {wrong[0] + 1}, which is nonnegative; make its imaginary part a free variable"
        )
    if len(wrong := np.setdiff1d(np.flatnonzero(np.abs(b.imag) > SYMMETRY * np.abs(b).max(initial=0)), of_y)):
        raise InputError(f"b({wrong[0] + 1}) is complex, but K.ycomplex does not list it")

    matrix, block, row, col, value = entries
    b = np.append(b.real, np.where(np.isin(np.arange(m), of_y), b.imag, 0)) if len(of_y) else b.real
    # The imaginary part of aᴴx is the real part of (i·a)ᴴx.
    (again,) = np.nonzero(np.isin(matrix - 1, of_y))
    matrix, value = np.append(matrix, matrix[again] + m), np.append(value, 1j * value[again])
    block, row, col = (np.append(index, index[again]) for index in (block, row, col))
    is_real_entry = (block < vectors) & ~np.isin(starts[np.minimum(block, vectors)] + row, of_x)
    value[is_real_entry] = value[is_real_entry].real
    is_complex: Bools = np.isin(np.arange(len(sizes)), np.append(owner, vectors + of_s))
    real = real_entries(cones, sizes, is_complex, matrix, block, row, col, value)
    embedding = Embedding(tuple(np.flatnonzero(is_complex).tolist()), bool(len(of_y)))
    return replace(Problem.from_entries(cones, sizes * (1 + is_complex), b, *real), embedding=embedding)


def _indices(listed: dict[str, Floats], name: str, count: int) -> Ints:
    """Counted from 0."""
    given = listed.get(name, np.zeros(0))
    if len(wrong := given[~is_whole(given) | (given < 1) | (given > count)]):
        raise InputError(f"K.{name} must hold whole numbers from 1 to {count}, not {wrong[0]:g}")
    return np.unique(given).astype(np.int64) - 1
