"""Two ways to write CVXPY's  min cᵀx  subject to  s = b − A x in K  as the standard pair.

As (D), x is y and the Schur matrix has a row for each scalar variable, which suits a matrix inequality in few
variables. As (P), s is X and the variables that merely name its entries are substituted out, which suits a matrix
variable under few equalities. The multiplier z of either is in K*, with c + Aᵀz = 0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpmesh.cvxpy.elimination import System, eliminate, restore_multipliers, restore_variables
from sdpmesh.cvxpy.program import ConeProgram
from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.cones.registry import is_matrix
from sdpmesh.solver.core.forms import as_dense
from sdpmesh.solver.core.operators import entries_at
from sdpmesh.solver.core.problem import Convention, Problem
from sdpmesh.solver.core.result import Result
from sdpmesh.solver.linalg.arrays import Floats, Ints, Sparse


@dataclass(frozen=True)
class Packing:
    """Blocks laid end to end in one vector, a semidefinite one as its upper triangle by rows."""

    cones: Ints
    sizes: Ints

    @classmethod
    def of(cls, blocks: list[tuple[Cone, int]]) -> "Packing":
        """Leaves out the empty blocks."""
        table = np.array([block for block in blocks if block[1]], np.int64).reshape(-1, 2)
        return cls(table[:, 0], table[:, 1])

    @cached_property
    def coordinates(self) -> tuple[Ints, Ints, Ints]:
        """Each element's block, row and column."""
        kinds = list(zip((is_matrix(self.cones)).tolist(), self.sizes.tolist(), strict=True))
        known = {(square, n): np.triu_indices(n) if square else np.diag_indices(n) for square, n in set(kinds)}
        row, col = np.concatenate([np.zeros((2, 0), np.int64), *(known[kind] for kind in kinds)], axis=1)
        return np.repeat(np.arange(len(kinds)), [len(known[kind][0]) for kind in kinds]), row, col

    def problem(self, cost: Floats, rows: Sparse, b: Floats, convention: Convention) -> Problem:
        """The problem whose C and A_i have these packed entries."""
        table = sp.vstack([sp.csr_array(cost[None]), rows], format="csr").tocoo()
        block, row, col = (index[table.col] for index in self.coordinates)
        return Problem.from_entries(self.cones, self.sizes, b, table.row, block, row, col, table.data, convention)

    def pack(self, blocks: list[Any]) -> Floats:
        whole = [as_dense(part) for part in blocks]
        return entries_at(whole, *self.coordinates)


class InequalitySide:
    def __init__(self, program: ConeProgram) -> None:
        self.program = program
        self._packing = Packing.of([(Cone.FREE, program.equalities), *program.blocks])
        self.unknowns = len(program.c) + program.equalities

    def problem(self) -> Problem:
        program = self.program
        convention = Convention(swapped=True, sign=-1.0, offset=program.offset)
        return self._packing.problem(program.b, program.A.T, -program.c, convention)

    def variables(self, result: Result) -> Floats:
        return result.y

    def multipliers(self, result: Result) -> Floats:
        return self._packing.pack(result.X)


class VariableSide:
    def __init__(self, program: ConeProgram) -> None:
        """Starts from A x + s = b in the variables (x, s)."""
        (m, n), self._equalities = program.A.shape, program.equalities
        self.program = program
        self._n, slacks = n, m - program.equalities
        A = sp.hstack([program.A, sp.eye_array(m, format="csr")[:, program.equalities :]], format="csr")
        system = System(A, program.b, np.append(program.c, np.zeros(slacks)), program.offset)
        semidefinite = sum(k * (k + 1) // 2 for cone, k in program.blocks if cone == Cone.SEMIDEFINITE)
        self._system, self._rounds = eliminate(system, np.arange(n + slacks) < n, np.arange(m) >= m - semidefinite)
        A, b, c = self._system.A, self._system.b, self._system.c
        self._rows = np.flatnonzero((np.diff(A.indptr) > 0) | (b != 0))
        free = np.flatnonzero(((np.bincount(A.indices, minlength=len(c)) > 0) | (c != 0))[:n])
        # A problem needs a block, if only one that nothing touches.
        self._spare = not (len(free) or slacks)
        self._columns = np.append(free, np.arange(n, n + slacks)) if not self._spare else np.zeros(1, np.int64)
        self._packing = Packing.of([(Cone.FREE, len(self._columns) - slacks), *program.blocks])
        self._slacks = slice(len(self._columns) - slacks, None)
        self.unknowns = len(self._rows) + len(free)

    def problem(self) -> Problem:
        _, row, col = self._packing.coordinates
        share, system = np.where(row == col, 1.0, 0.5), self._system
        rows = system.A[self._rows][:, self._columns] @ sp.diags_array(share)
        cost, b = system.c[self._columns] * share, system.b[self._rows]
        return self._packing.problem(cost, rows, b, Convention(offset=system.offset))

    def variables(self, result: Result) -> Floats:
        v = np.zeros(len(self._system.c))
        v[self._columns] = 0.0 if self._spare else self._packing.pack(result.X)
        return restore_variables(self._rounds, v)[: self._n]

    def multipliers(self, result: Result) -> Floats:
        y: Floats = np.zeros(len(self._system.b))
        y[self._rows] = result.y
        y = restore_multipliers(self._rounds, y, ray=result.status.infeasible)
        return np.append(-y[: self._equalities], self._packing.pack(result.S)[self._slacks])


def smaller_side(program: ConeProgram) -> InequalitySide | VariableSide:
    """The side whose Newton system has fewer unknowns: Schur rows and free variables."""
    inequality, variable = InequalitySide(program), VariableSide(program)
    return inequality if len(program.b) and inequality.unknowns <= variable.unknowns else variable
