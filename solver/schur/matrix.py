"""The Schur matrix M_ij = A_i • (L A_j R), assembled as a sum over units and factorised."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.linalg import LinAlgError

from solver.arrays import Floats, Ints
from solver.linalg import sparse_cholesky
from solver.primal_dual.space import Space
from solver.run import Run
from solver.schur.spread import BlockSums
from solver.schur.storage import DenseStorage, Factor, SparseStorage
from solver.schur.structure import Structure
from solver.schur.terms import Terms

# Shares of M's diagonal that are added in turn, until the factorisation succeeds.
SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6, 1e-3)
ROUGH_SHIFTS = (1e-6, 3e-5, 1e-3)
# Up to this many values, a copy is kept for the next shift. A larger M is assembled again.
COPIED = 2_000_000


class SchurMatrix:
    """L and R are flat, symmetric and inside the cone; a free entry's weight is its l·r. See `Layout` for units.

    `flops` has each unit's cost. What is spent is counted in the run's `schur_flops`.
    """

    def __init__(self, space: Space, run: Run, structure: Structure | None = None) -> None:
        self.space, self.run = space, run
        self.structure = structure = structure or Structure(space, run.memory)
        self.storage = DenseStorage(structure) if structure.pattern is None else SparseStorage(structure)
        terms, columns = Terms(space, structure.listing), structure.columns
        self._blocks = BlockSums(space, terms, self.storage, run)
        self.flops: Floats = np.bincount(
            np.append(structure.listing.block, columns.unit),
            np.append(terms.flops, columns.counts * (columns.counts + 1.0)),
            space.units,
        ).astype(float)
        # The shift to try first. Where a failure is dear, one that is as small as M's rounding errors forestalls it.
        self._level = 2 if structure.factor_seconds > 0.05 else 0

    def assemble(self, left: Floats, right: Floats, units: Ints | None = None, into: Floats | None = None) -> Floats:
        """The values of the sum over these distinct units, by default all, added to `into`. The others cost nothing."""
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
        if self.storage.size <= COPIED and 4 * self.structure.bytes < self.run.memory:
            return self.factorise(self.assemble(left, right))
        return self._shifted(self.storage, lambda: self.assemble(left, right))

    def rough_factor(self, left: Floats, right: Floats) -> Factor:
        """A dense M's factor in single precision: a preconditioner, in half the time and memory."""
        for shift in ROUGH_SHIFTS:
            values = self.assemble(left, right, into=np.zeros(self.storage.size, np.float32))
            if factor := self._attempt(self.storage, values, shift):
                return factor
            del values
        raise LinAlgError("the Schur matrix is not positive definite in single precision")

    def factorise(self, values: Floats) -> Factor:
        """Leaves the values as they are."""
        return self._shifted(self.storage, values.copy)

    def factorise_dense(self, upper: Floats) -> Factor:
        """For an M that was computed elsewhere, from its upper triangle."""
        return self._shifted(DenseStorage(self.structure), upper.flatten)

    def try_factorise(self, values: Floats, shift: float = 0.0) -> Factor | None:
        """None where M + shift·diag(M) is not positive definite. A negative shift thus tests M's rank."""
        return self._attempt(self.storage, values.copy(), shift)

    def _shifted(self, storage: DenseStorage | SparseStorage, fresh: Callable[[], Floats]) -> Factor:
        for level in range(self._level, len(SHIFTS)):
            if factor := self._attempt(storage, fresh(), SHIFTS[level]):
                # Failures of a small M cost little, so there the least shift is sought anew each time.
                self._level = 0 if self.structure.factor_seconds < 1e-3 else min(level, 3)
                return factor
        raise LinAlgError("the Schur matrix is not positive definite")

    def _attempt(self, storage: DenseStorage | SparseStorage, values: Floats, shift: float) -> Factor | None:
        self.run.poll()
        if isinstance(storage, SparseStorage):
            self.run.statistics["factorization"] = sparse_cholesky.backend()
        solve = storage.factorise(values, shift)
        return Factor(solve, shift) if solve else None
