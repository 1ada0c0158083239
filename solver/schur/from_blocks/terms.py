"""The constraints' parts in the semidefinite blocks, arranged for assembly, each with its cheapest formula.

A *term* is the part of one A_i in one block. A block's terms are sorted by falling size, and each is multiplied with
itself and its successors, so the large ones are read least often (Fujisawa, Kojima and Nakata). A *position* is a pair
(row, col) of a block at which some term has an entry.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdpmesh.solver.cones.layout import Layout
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.linalg.arrays import Floats, Ints, ranges, starts_of
from sdpmesh.solver.schur.from_blocks import formulas
from sdpmesh.solver.schur.rates import GATHER, PRODUCT, VECTOR

# Seconds of the kernel's overhead for one term.
PER_TERM = 1.5e-7
# A block's terms are also held as a dense table where they fill this fraction of it, and are at least TABLE_TERMS in
# number. Their inner products are then one matrix product.
TABLE_DENSITY = 0.3
TABLE_TERMS = 16


class Listing:
    """Lists the terms. This takes memory in proportion to the data, whatever the blocks' orders.

    With `number`, the constraints get those numbers, and each block lists its terms by number instead of by size.
    """

    def __init__(self, problem: Problem, layout: Layout, number: Ints | None = None) -> None:
        self.orders = layout.orders
        changes = (problem.matrix[1:] != problem.matrix[:-1]) | (problem.block[1:] != problem.block[:-1])
        source = np.flatnonzero(np.append(len(problem.value) > 0, changes))
        size = np.diff(source, append=len(problem.value))
        block = np.argsort(layout.sequence)[problem.block[source]]
        kept = np.flatnonzero((problem.matrix[source] > 0) & (block < len(self.orders)))
        # Sizes within a factor of two keep the constraints' order, which keeps writes to M close together.
        constraint = problem.matrix[source] - 1 if number is None else number[problem.matrix[source] - 1]
        kept = kept[np.lexsort((-np.frexp(size[kept])[1] if number is None else constraint[kept], block[kept]))]
        self.source, self.size, self.block = source[kept], size[kept], block[kept]
        self.constraint = constraint[kept].astype(np.intc)
        self.first_term = starts_of(np.bincount(self.block, minlength=len(self.orders)))
        self.first_entry = starts_of(self.size)

    def estimated_seconds(self) -> float:
        """An assembly's time on one core, with a guess for each term's rank."""
        n, later = self.orders[self.block].astype(float), _suffix_counts(self.first_entry, self.first_term, self.block)
        rank, positions = np.minimum(n, np.sqrt(2.0 * self.size)), np.minimum(later, n * (n + 1) / 2)
        evaluation = np.minimum(*_evaluation_seconds(n, rank, positions))
        inner = later * np.where(self.size > TABLE_DENSITY * positions, PRODUCT, VECTOR)
        pairs = _suffix_counts(np.arange(len(n) + 1), self.first_term, self.block)
        return float(
            (PER_TERM + np.minimum(2 * self.size * VECTOR, n * n * PRODUCT) * n + evaluation + inner).sum()
        ) + (2 * GATHER * float(pairs.sum()))


class Terms:
    """The arrays that the kernels read. `first_x[k]` is where the x of block k or term k begin.

    by entry   row, col, value (halved on the diagonal), position (the number of (row, col) within its block)
    by term    constraint, formula, rank, needed (how many positions it and its successors use),
               whole (whether all of L A R is formed), pairs, flops, seconds
    by block   positions (their rows and columns), tables (the terms as dense rows over the positions, or nothing)
    """

    def __init__(self, problem: Problem, listing: Listing) -> None:
        block, count = listing.block, len(listing.block)
        self.orders, self.constraint = listing.orders, listing.constraint
        self.first_term, self.first_entry = listing.first_term, listing.first_entry
        entries = ranges(listing.source, listing.size)
        self.row, self.col, self.value = problem.row[entries], problem.col[entries], problem.value[entries]
        self.formula, self.rank = np.empty(count, np.int8), np.empty(count, np.intc)
        formulas.choose(self, self.orders)
        self.value[self.row == self.col] /= 2
        self.pairs = _suffix_counts(np.arange(count + 1), self.first_term, block)
        self.first_pair = starts_of(self.pairs)
        tabled = self._index()

        n, rank = self.orders[block].astype(float), self.rank.astype(float)
        positions = np.where(tabled, np.diff(self.first_position)[block], self.needed)
        whole, sampled = _evaluation_seconds(n, rank, positions)
        self.whole = (whole < sampled).astype(np.int8)
        factoring = np.where(self.rank == 1, 2 * np.sqrt(2.0 * listing.size), 2.0 * listing.size) * n
        inner = np.where(tabled, positions * self.pairs, _suffix_counts(self.first_entry, self.first_term, block))
        self.flops: Floats = 2 * (factoring + rank * np.where(self.whole, n * n, 2 * positions) + inner)
        self.seconds: Floats = (
            PER_TERM
            + np.minimum(factoring * VECTOR, n**3 * PRODUCT)
            + np.minimum(whole, sampled)
            + inner * np.where(tabled, PRODUCT, VECTOR)
            + 2 * GATHER * self.pairs
        )

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets the entries in the fewest bytes, and rebuilds what follows from them."""
        state = {name: value for name, value in vars(self).items() if name not in ("position", "positions", "tables")}
        narrow = np.min_scalar_type(self.orders.max(initial=0))
        return state | {"row": self.row.astype(narrow), "col": self.col.astype(narrow)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.row, self.col = self.row.astype(np.intc), self.col.astype(np.intc)
        self._index()

    def _index(self) -> NDArray[np.bool_]:
        """Numbers the positions and makes the tables. Says for each term whether it is in one."""
        size = np.diff(self.first_entry)
        self.position, self.needed = np.empty(len(self.row), np.intc), np.empty(len(size), np.intc)
        self.first_position = np.zeros(len(self.orders) + 1, np.int64)
        self.positions = formulas.number_positions(self, self.orders)
        terms, positions = np.diff(self.first_term), np.diff(self.first_position)
        block = np.repeat(np.arange(len(terms)), terms)
        filled = np.diff(self.first_entry[self.first_term])
        dense = (terms >= TABLE_TERMS) & (filled > TABLE_DENSITY * terms * positions)
        self.first_cell = starts_of(terms * positions * dense)
        self.tables, tabled = np.zeros(self.first_cell[-1]), dense[block]
        if dense.any():
            starts = self.first_cell[block] + (np.arange(len(block)) - self.first_term[block]) * positions[block]
            chosen = slice(None) if tabled.all() else np.repeat(tabled, size)
            self.tables[np.repeat(starts[tabled], size[tabled]) + self.position[chosen]] = self.value[chosen]
        return tabled


def _suffix_counts(first: Ints, first_term: Ints, block: Ints) -> Ints:
    """How many items each term and its successors in the block have, given where each term's items begin."""
    return first[first_term[block + 1]] - first[:-1]


def _evaluation_seconds(n: Floats, rank: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """The times to evaluate QᵀP at some positions: by forming all of it, and one position at a time."""
    return PER_TERM + n * n * (rank + 3) * PRODUCT + 2 * positions * GATHER, (2 * rank + 1) * positions * GATHER
