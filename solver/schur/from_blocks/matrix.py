"""The Schur matrix M_ij = A_i • (L A_j R), assembled as a sum over units and factorised."""

from __future__ import annotations

import numpy as np

from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.linalg.sparse import sparse_cholesky
from sdpmesh.solver.schur.factor import DenseStorage, Factor, Factoriser
from sdpmesh.solver.schur.from_blocks.block_sums import BlockSums
from sdpmesh.solver.schur.from_blocks.data import Data
from sdpmesh.solver.schur.from_blocks.storage import DenseAccumulator, SparseAccumulator
from sdpmesh.solver.schur.from_blocks.structure import Structure
from sdpmesh.solver.schur.from_blocks.terms import Terms
from sdpmesh.solver.schur.resources import Resources

# An M of up to this many values is copied, in case its factorisation fails. A larger M is assembled again instead.
LARGEST_COPY = 2_000_000
# The copy is made only where the memory limit has room for this many times M.
COPY_HEADROOM = 4


class SchurMatrix:
    """L and R are flat, symmetric and inside the cone; a free entry's weight is its l·r. See `Layout` for units.

    `flops` has each unit's cost. What is spent is counted in the run's `schur_flops`.
    """

    def __init__(self, data: Data, run: Resources, structure: Structure | None = None) -> None:
        space = data.space
        self.space, self.run = space, run
        self.structure = structure = structure or Structure(data.problem, run.memory)
        self.storage = DenseAccumulator(structure) if structure.pattern is None else SparseAccumulator(structure)
        terms, columns = Terms(data.problem, structure.listing), structure.columns
        self._blocks = BlockSums(space, terms, self.storage, run)
        self.flops: Floats = np.bincount(
            np.append(structure.listing.block, columns.unit),
            np.append(terms.flops, columns.counts * (columns.counts + 1.0)),
            space.units,
        ).astype(float)
        self._factoriser = Factoriser(run, structure.factor_seconds)
        if structure.pattern is not None:
            run.statistics["factorization"] = sparse_cholesky.backend()

    def assemble(self, left: Floats, right: Floats, units: Ints | None = None, into: Floats | None = None) -> Floats:
        """Adds the contributions of these distinct units, by default all, to `into`. Other units cost nothing."""
        values = np.zeros(self.storage.size) if into is None else into
        active = np.full(self.space.units, units is None)
        if units is not None:
            active[units] = True
        self._blocks.add(values, left, right, np.flatnonzero(active[: len(self.space.orders)]))
        columns, long = self.structure.columns, self.structure.long
        if len(columns.members):
            (entries, weights), chosen = columns.at(left, right), active[columns.unit]
            short, pairs = np.flatnonzero(chosen & ~long), self.storage.column_pairs
            self.storage.target(values).add_columns(columns.starts, columns.members, entries, weights, short, pairs)
            if long.any():
                self.storage.add_long(values, entries, weights, np.flatnonzero(chosen & long))
        self.run.count("schur_flops", float(self.flops @ active))
        return values

    def factor(self, left: Floats, right: Floats) -> Factor:
        """Assembles and factorises M, shifted where it has to be. A large M is held only once."""
        if self.storage.size <= LARGEST_COPY and COPY_HEADROOM * self.structure.bytes < self.run.memory:
            return self.factorise(self.assemble(left, right))
        return self._factoriser.factor(self.storage, lambda: self.assemble(left, right))

    def rough_factor(self, left: Floats, right: Floats) -> Factor:
        """A dense M's factor in single precision: a preconditioner, in half the time and memory."""
        size = self.storage.size
        return self._factoriser.rough_factor(
            self.storage, lambda: self.assemble(left, right, into=np.zeros(size, np.float32))
        )

    def factorise(self, values: Floats) -> Factor:
        """Factorises assembled values, and leaves them unchanged."""
        return self._factoriser.factor(self.storage, values.copy)

    def factorise_dense(self, upper: Floats) -> Factor:
        """Factorises an M that was computed elsewhere, from its upper triangle."""
        return self._factoriser.factor(DenseStorage(self.structure.m), upper.flatten)

    def try_factorise(self, values: Floats, shift: float = 0.0) -> Factor | None:
        """None where M + shift·diag(M) is not positive definite. A negative shift thus tests M's rank."""
        return self._factoriser.attempt(self.storage, values.copy(), shift)
