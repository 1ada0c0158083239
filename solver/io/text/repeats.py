"""Entries that a file gives twice. Tools disagree on adding or replacing them, so the user has to choose."""

from collections.abc import Callable, Sequence

import numpy as np

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.linalg.arrays import LARGEST_PACKED_KEY, Ints


def to_keep(keys: Sequence[Ints], rule: str, number: Callable[[int], int], unit: str = "lines") -> Ints | slice:
    """The entries that count, in their order. Under `add` all do. `number` gives an entry's line."""
    if rule == "add" or len(keys[0]) < 2:
        return slice(None)
    spans = [int(key.max()) + 1 for key in keys]
    if np.prod(spans, dtype=float) < LARGEST_PACKED_KEY:
        packed = np.ravel_multi_index(tuple(keys), spans)
        if (packed[1:] > packed[:-1]).all():
            return slice(None)
        keys, order = [packed], np.argsort(packed, kind="stable")
    else:
        order = np.lexsort(keys)
    same = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    if not same.any():
        return slice(None)
    if rule == "replace":
        return np.sort(order[np.append(~same, True)])
    earlier, later = order[:-1][same], order[1:][same]
    first = later.argmin()
    raise InputError(
        f"{unit} {number(int(earlier[first]))} and {number(int(later[first]))} give the same entry, and tools "
        "disagree on what that means; set the option repeated to add or replace (--repeated add, --repeated replace)"
    )
