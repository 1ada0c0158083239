"""Each A_i as a short sum of terms α·(p qᵀ + q pᵀ)/2: Bellavia, Gondzio and Porcelli's (45), without eigenvectors.

A part that has rank one is one term. Otherwise each entry is assigned to whichever of its two rows has more entries,
and each such row is a term. So a diagonal entry costs one solve, and an edge or an arrow two.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.linalg.arrays import Floats, Ints, Sparse, starts_of

# A part has rank one where the products of its entries agree to this relative error, which is a few roundings.
RANK_ONE_ERROR = 1e-15


@dataclass(frozen=True)
class Entries:
    """The A_i's entries at (a ≥ b), sorted by constraint. The weight w counts both mirror images."""

    starts: Ints
    owner: Ints
    a: Ints
    b: Ints
    w: Floats


@dataclass(frozen=True)
class OuterProducts:
    vectors: Sparse  # one in each row; the first n are the unit vectors
    starts: Ints  # by constraint
    owner: Ints
    p: Ints
    q: Ints
    alpha: Floats


def decompose(entries: Entries, component: Ints) -> OuterProducts:
    """`component` labels the rows; a part is what one constraint has in one component."""
    n, owner, a, b, w = len(component), entries.owner, entries.a, entries.b, entries.w
    _, part = np.unique(owner * n + component[a], return_inverse=True)
    # A slot is one row of one constraint.
    keys, slots, degree = np.unique(np.append(owner * n + a, owner * n + b), return_inverse=True, return_counts=True)
    slot_a, slot_b = np.split(slots, 2)
    hub = np.where(degree[slot_a] > degree[slot_b], slot_a, slot_b)
    other = np.where(hub == slot_a, slot_b, slot_a)

    whole, pivot, vector = _rank_one(part, slot_a, slot_b, np.where(a == b, w, w / 2), len(keys))
    kept = ~whole | (slot_a == slot_b)  # a rank-one part is known from its diagonal and its pivot's row
    hub, other = np.where(whole, pivot, hub)[kept], np.where(whole, slot_a, other)[kept]
    values = np.where(whole, vector[slot_a], w)[kept]
    hubs, first, term, size = np.unique(hub, return_index=True, return_inverse=True, return_counts=True)
    rank_one, single = whole[kept][first], size == 1

    numbers = n + np.cumsum(~single) - 1
    long = ~single[term]
    rows = sp.csr_array((values[long], (numbers[term[long]] - n, keys[other[long]] % n)), (int((~single).sum()), n))
    q = np.where(single, keys[other[first]] % n, numbers)
    p = np.where(rank_one, q, keys[hubs] % n)
    alpha = np.where(rank_one, 1 / np.where(rank_one, vector[hubs], 1), np.where(single, values[first], 1.0))
    term_owner = keys[hubs] // n
    starts = starts_of(np.bincount(term_owner, minlength=len(entries.starts) - 1))
    return OuterProducts(sp.vstack([sp.eye_array(n), rows], format="csr"), starts, term_owner, p, q, alpha)


def _rank_one(part: Ints, slot_a: Ints, slot_b: Ints, value: Floats, slots: int) -> tuple[Ints, Ints, Floats]:
    """Finds the parts of order 2 or more that equal v vᵀ / v_pivot.

    Returns whether each entry's part is one of them, the slot of each entry's pivot, and v by slot.
    """
    on_diagonal = slot_a == slot_b
    pivot = np.zeros(part.max(initial=0) + 1, np.intp)
    pivot[part] = slot_a
    pivot[part[on_diagonal]] = slot_a[on_diagonal]
    pivot = pivot[part]
    vector, in_row = np.zeros(slots), (slot_a == pivot) | (slot_b == pivot)
    vector[(slot_a + slot_b - pivot)[in_row]] = value[in_row]
    product = vector[slot_a] * vector[slot_b]
    wrong = (np.abs(product - value * vector[pivot]) > RANK_ONE_ERROR * np.abs(product)) | (product == 0)
    order, count = np.bincount(part, on_diagonal), np.bincount(part)
    whole = (order > 1) & (count == order * (order + 1) / 2) & (np.bincount(part, wrong) == 0)
    return whole[part], pivot, vector
