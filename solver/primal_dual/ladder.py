"""Chooses how each iteration's Newton system is solved.

M's condition worsens as μ falls. So a solve starts with the cheapest way, and climbs to a dearer and more accurate
one when that has become the cheaper one or the present one fails. It never climbs down.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from functools import cached_property

from solver.primal_dual.costs import Costs
from solver.primal_dual.data import Data
from solver.primal_dual.iterate import Iterate
from solver.primal_dual.iterative import IterativeNewton
from solver.primal_dual.newton import Newton
from solver.primal_dual.orthogonal import OrthogonalNewton
from solver.primal_dual.preconditioners import Preconditioners
from solver.primal_dual.scaling import Hkm, Scaling, Spectral
from solver.primal_dual.screening import Screening
from solver.run import Run
from solver.schur.matrix import SchurMatrix
from solver.schur.storage import Solve
from solver.schur.structure import DENSE_RATE

# An iterative rung is worth trying where it saves the time of this many CG steps.
LEAST_STEPS = 24
# From one iteration to the next, the number of CG steps grows about as this power of 1/μ.
GROWTH = 0.7
# CG steps an iteration where there is no other way.
MOST_STEPS = 6000
# The low-rank preconditioner costs two eigenvalue decompositions, so it waits until CG takes this many steps.
LOW_RANK_STEPS = 40
# The QR factorisation is used where it takes no more seconds than this, or no more ordinary iterations than that.
AFFORDABLE_SECONDS, AFFORDABLE_ITERATIONS = 3.0, 20


class Rung(Enum):
    MATRIX_FREE = "conjugate gradients without the Schur matrix"
    SINGLE = "conjugate gradients on a single-precision factor of the Schur matrix"
    DOUBLE = "a Cholesky factor of the Schur matrix"
    ORTHOGONAL = "a QR factor of the scaled constraints"


def rungs(costs: Costs, schur: str, memory: float, free: bool) -> list[Rung]:
    """Those that the `schur` option allows, that fit and that may pay. Only a factor treats `free` entries exactly."""
    structure, spare = costs.structure, memory - costs.bytes
    if schur == "matrix-free":
        return [Rung.MATRIX_FREE]
    fits = schur == "direct" or structure.bytes <= spare
    single = structure.pattern is None and structure.bytes / 2 <= spare
    saving = (costs.double - costs.single) / (costs.product + costs.single_solve)
    affordable = max(AFFORDABLE_SECONDS, AFFORDABLE_ITERATIONS * (costs.blocks + costs.double))
    wanted = {
        Rung.MATRIX_FREE: schur == "auto" and (not fits or (not free and costs.single > LEAST_STEPS * costs.product)),
        Rung.SINGLE: single and (not fits or (not free and saving > 2)),
        Rung.DOUBLE: fits,
        Rung.ORTHOGONAL: fits
        and structure.m > 0
        and costs.orthogonal <= affordable
        and costs.orthogonal_bytes <= spare,
    }
    return [rung for rung in Rung if wanted[rung]]


class Ladder:
    def __init__(self, data: Data, run: Run, direction: str, preconditioner: str) -> None:
        self.data, self.run, self.direction, self.preconditioner = data, run, direction, preconditioner
        self.costs = Costs(data.space, run.memory)
        self._rungs = rungs(self.costs, run.options.schur, run.memory, len(data.free_places) > 0)
        self._steps, self._mu = 0, 0.0  # of the latest iteration

    @property
    def rung(self) -> Rung:
        return self._rungs[0]

    @property
    def seconds(self) -> float:
        """The nominal cost of one factorisation on this rung."""
        return self._seconds(self.rung)

    @property
    def cg_iterations(self) -> int:
        return self.run.statistics.get("cg_iterations", 0)

    @contextmanager
    def system(self, point: Iterate, allowance: float) -> Iterator[Newton]:
        """The Newton system at a point. The CG steps that its solves take decide about the next one."""
        growth, self._mu = max(1.0, self._mu / (point.mu or 1.0)) ** GROWTH, point.mu
        if self._iterative and self._rungs[1:] and min(growth, 5) * self._steps > self._break_even():
            self.climb()
        rung, newton = self.rung, self._newton(point, allowance)
        try:
            yield newton
        finally:
            self.run.count("cg_iterations", newton.cg_iterations)
            self._steps = newton.cg_iterations if rung == self.rung else 0

    def climb(self) -> bool:
        """False at the top."""
        if not self._rungs[1:]:
            return False
        self._rungs, self._steps = self._rungs[1:], 0
        self.run.note(f"iteration {self.run.iterations + 1} changes to {self.rung.value}")
        return True

    def state(self) -> int:
        return list(Rung).index(self.rung)

    def restore(self, state: int) -> None:
        self._rungs = [rung for rung in self._rungs if rung in list(Rung)[state:]] or self._rungs[-1:]

    @property
    def _iterative(self) -> bool:
        return self.rung in (Rung.MATRIX_FREE, Rung.SINGLE)

    def _newton(self, point: Iterate, allowance: float) -> Newton:
        self.run.schur, poll = "matrix-free" if self.rung == Rung.MATRIX_FREE else "direct", self.run.poll
        if self.rung == Rung.ORTHOGONAL:
            return OrthogonalNewton(point, allowance, poll)
        scaling = Hkm(point) if self.direction == "hkm" else Spectral(point)
        if self.rung == Rung.DOUBLE:
            return Newton(point, scaling, self._screening.factorise(scaling), allowance, poll)
        rough = self._schur.rough_factor(*scaling.factors) if self.rung == Rung.SINGLE else None
        if rough and self._rungs[1:] and not self._steps:  # so far it has needed no iterating
            return Newton(point, scaling, rough, allowance, poll)
        precondition = rough.solve if rough else self._precondition(scaling)
        budget = int(1.5 * self._break_even()) + 4 if self._rungs[1:] else MOST_STEPS
        return IterativeNewton(point, scaling, precondition, allowance, budget, poll)

    def _seconds(self, rung: Rung) -> float:
        costs = self.costs
        return {Rung.SINGLE: costs.single, Rung.DOUBLE: costs.double, Rung.ORTHOGONAL: costs.orthogonal}.get(rung, 0.0)

    def _break_even(self) -> float:
        """The CG steps that cost as much as climbing does."""
        step = self.costs.product + (self.costs.single_solve if self.rung == Rung.SINGLE else 0)
        return min(MOST_STEPS, (self._seconds(self._rungs[1]) - self.seconds) / step)

    def _precondition(self, scaling: Scaling) -> Solve:
        if self.preconditioner == "auto" and self._steps > LOW_RANK_STEPS:
            self.preconditioner = "low-rank"
        if self.preconditioner != "low-rank":
            return self._preconditioners.diagonal(*scaling.factors)
        # Its factorisation may cost as much as some hundred steps, or as the steps of the last iteration.
        seconds, spare = max(300, self._steps) * self.costs.product, max(0, self.run.memory - self.costs.bytes)
        columns = min(self.data.m, (3 * DENSE_RATE * seconds) ** (1 / 3), math.sqrt(spare / 32))
        spectral = scaling if isinstance(scaling, Spectral) else Spectral(scaling.point)
        return self._preconditioners.low_rank(spectral.factors[0], columns)

    @cached_property
    def _schur(self) -> SchurMatrix:
        return SchurMatrix(self.data.space, self.run, self.costs.structure)

    @cached_property
    def _screening(self) -> Screening:
        return Screening(self._schur, self.costs)

    @cached_property
    def _preconditioners(self) -> Preconditioners:
        return Preconditioners(self.data)
