"""Block columns of a dense M from the blocks' contributions, for the worker that holds them.

The kernel multiplies a term with its successors in the block. So that all those products fall into the term's own
column, M's constraints are renumbered here by falling size, and every block lists its terms in that one order.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sdpmesh.solver.cones.space import Space
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.schur.from_blocks.contributions import Kernel, Target
from sdpmesh.solver.schur.from_blocks.structure import LONG_PANEL, Structure
from sdpmesh.solver.schur.from_blocks.terms import Listing, Terms
from sdpmesh.solver.schur.from_blocks.vector_columns import VectorColumns
from sdpmesh.solver.schur.rates import CORE_RATE


@dataclass(frozen=True, eq=False)
class UnitSum:
    """M as the sum over the `active` units, before any of it is computed."""

    left: Floats
    right: Floats
    active: NDArray[np.bool_]


class BlockSource:
    """Constraint i stands in row and column `number[i]`. All that follows from the problem is built on the worker."""

    def __init__(self, problem: Problem, structure: Structure) -> None:
        self.problem, self.long, listing = problem, structure.long, structure.listing
        sizes = np.bincount(listing.constraint, listing.size, problem.m)
        # Sizes within a factor of two keep the constraints' order, as they do in `Listing`.
        self.order = np.argsort(-np.frexp(sizes)[1], kind="stable")
        self.number = np.argsort(self.order)

    @cached_property
    def space(self) -> Space:
        return Space(self.problem.cones, self.problem.sizes)

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.problem, Listing(self.problem, self.space, self.number))

    @cached_property
    def vectors(self) -> VectorColumns:
        return VectorColumns(self.problem, self.space)

    @cached_property
    def _keys(self) -> Ints:
        """Each term's block and column as one number, which rises from term to term."""
        counts = np.diff(self.terms.first_term)
        return np.repeat(np.arange(len(counts)) * self.problem.m, counts) + self.terms.constraint

    def spans(self, blocks: Ints, start: int, stop: int) -> Ints:
        """The terms of these blocks that belong to these columns. See `block_sums` for spans."""
        first, end = (np.searchsorted(self._keys, blocks * self.problem.m + column) for column in (start, stop))
        return np.stack([blocks, first, end, self.space.unit_starts[blocks]], axis=1)[first < end]

    def prepare(self, state: UnitSum) -> BlockColumns:
        return BlockColumns(self, state)


class BlockColumns:
    def __init__(self, source: BlockSource, state: UnitSum) -> None:
        self._source, self._state, vectors = source, state, source.vectors
        self._blocks = np.flatnonzero(state.active[: len(source.space.orders)])
        entries, self._weights = vectors.at(state.left, state.right)
        shape, self._chosen = (source.problem.m, len(vectors.counts)), state.active[vectors.unit]
        self._vectors = sp.csc_array((entries, source.number[vectors.members], vectors.starts), shape).tocsr()

    def fill(self, start: int, out: Floats) -> None:
        source, state, (width, height) = self._source, self._state, out.shape
        out[:] = 0
        row_starts = (np.arange(source.problem.m) - start) * height - start
        flops = CORE_RATE * source.terms.seconds.sum() * width / source.problem.m
        spans = [source.spans(self._blocks, start + p.start, start + p.stop) for p in threads.slices(width, flops)]

        def add(part: Ints) -> None:
            Kernel(source.terms).add(part, state.left, state.right, Target(out.reshape(-1), row_starts))

        with threads.blas_threads(1):
            threads.each(add, spans)
        if self._chosen.any():
            self._add_vectors(self._vectors[start:], out)

    def _add_vectors(self, rows: sp.csr_array, out: Floats) -> None:
        """Σ weight · column · columnᵀ, by a sparse product for the short columns and by dense ones for the long."""
        width, long = len(out), np.flatnonzero(self._chosen & self._source.long)
        product = sp.coo_array((rows[:width] * (self._weights * (self._chosen & ~self._source.long))).tocsr() @ rows.T)
        out[product.row, product.col] += product.data
        for first in range(0, len(long), LONG_PANEL):
            panel = rows[:, long[first : first + LONG_PANEL]].toarray()
            out += (panel[:width] * self._weights[long[first : first + LONG_PANEL]]) @ panel.T
