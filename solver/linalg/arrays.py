"""Array type names, and index helpers that several packages share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types for them

# A positive floor that keeps a division or a root finite, and is too small to change any other result.
TINY = 1e-300
# Index columns sort fastest when packed into one int64. The product of their ranges has to stay below this for that.
LARGEST_PACKED_KEY = 2.0**62


def starts_of(counts: Ints) -> Ints:
    """Where each of consecutive runs of these lengths starts, and last where they all end."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The concatenation of arange(start, start + count) over the pairs."""
    ends = starts_of(counts)
    return np.arange(ends[-1]) + np.repeat(starts - ends[:-1], counts)


def largest_by_group(group: Ints, values: Floats, groups: int) -> Floats:
    """The largest value in each group, and −∞ for an empty one."""
    largest = np.full(groups, -np.inf)
    np.maximum.at(largest, group, values)
    return largest
