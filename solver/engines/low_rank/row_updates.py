"""Sweeps over the rows of V for constraints that fix or bound X's diagonal: their data, and their split into tasks.

Wang, Chang and Kolter, The Mixing method (2017), moves each row in turn to its best place.
"""

from __future__ import annotations

import numpy as np

from sdpmesh.solver.engines.low_rank import costs, sweep_kernels
from sdpmesh.solver.engines.low_rank.structure import Structure
from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats, Ints

# The least nominal seconds for which a thread is woken, and for which it is given a part of one colour.
WAKE_SECONDS, TASK_SECONDS = 1e-3, 1e-5
# A step with momentum costs about this many sweeps: one forward, one back, and the extrapolation.
MOMENTUM_SWEEPS = 2.5
# Single precision cannot hold a larger curvature, and a row that has this one is zero to rounding anyway.
LARGEST_CURVATURE = 1e30
CACHE_LINE = 64


class RowUpdates:
    def __init__(self, structure: Structure) -> None:
        self.structure, self.seconds, n = structure, 0.0, structure.n
        self.coupling = structure.matrix(np.append(np.zeros(n), structure.cost[n:])).copy()
        self.coupling.eliminate_zeros()
        # A slack variable of cost c makes up what ‖v‖² lacks, so that the row's own cost is (C_ii − c) ‖v‖² + c.
        # Where the diagonal entry is fixed, c is infinite.
        self.slack_cost = structure.slacks.upper[structure.group]
        # A row's best place does not depend on its scale, so each is scaled to suit single precision.
        strength = abs(self.coupling).sum(axis=1)
        strength[strength == 0] = 1
        weights = self.coupling.data / np.repeat(strength, np.diff(self.coupling.indptr))
        curvature = np.clip((structure.cost[:n] - self.slack_cost) / strength, 0, LARGEST_CURVATURE)
        self._data = {np.dtype(kind): (weights.astype(kind), curvature.astype(kind)) for kind in "fd"}

    def sweep_seconds(self, V: Floats) -> float:
        return costs.sweep_seconds(self.structure, V.shape[1] * V.itemsize)

    def relax(self, V: Floats, beta: float, sweeps: int) -> None:
        """Goes past each row's best place by the factor ω = 1 + β."""
        starts = self.structure.colour_starts
        self._run(V, V, beta, np.zeros(sweeps), np.stack([starts[:-1], starts[1:], 0 * starts[1:]], axis=1), 1.0)

    def accelerate(self, V: Floats, previous: Floats, momenta: Floats) -> None:
        """For each momentum: extrapolates from `previous`, and sweeps the colours forward and back with ω = 1."""
        starts = self.structure.colour_starts
        colours = np.stack([starts[:-1], starts[1:], 0 * starts[1:]], axis=1)
        self._run(V, previous, 0.0, momenta, np.vstack([[0, len(V), 1], colours, colours[-2::-1]]), MOMENTUM_SWEEPS)

    def _run(self, V: Floats, previous: Floats, beta: float, momenta: Floats, phases: Ints, cost: float) -> None:
        """A phase is (first row, last row, whether it extrapolates). Its rows do not meet, so threads may share it."""
        each, (first, last, extrapolates) = self.sweep_seconds(V), phases.T
        cores = threads.cores() if len(momenta) * each >= WAKE_SECONDS else 1
        parts = np.clip(((last - first) * (each / len(V) / TASK_SECONDS)).astype(np.int64), 1, cores)
        phase = np.repeat(np.arange(len(parts)), parts)
        ready = (np.cumsum(parts) - parts)[phase]
        part = np.arange(len(phase)) - ready
        bounds = (first[phase] + (last - first)[phase] * (part + end) // parts[phase] for end in (0, 1))
        tasks = np.ascontiguousarray(np.stack([*bounds, ready, extrapolates[phase]], axis=1))
        data = self.coupling.indptr, self.coupling.indices, *self._data[V.dtype]
        counters = np.zeros(2, np.int64)
        threads.each(
            lambda _: sweep_kernels.sweep(*data, V, previous, beta, momenta, tasks, counters), range(parts.max())
        )
        self.seconds += cost * len(momenta) * each


def aligned(V: Floats, kind: type) -> Floats:
    """A copy that begins on a cache line, so that no vector of a row straddles two."""
    size = V.size * np.dtype(kind).itemsize
    memory = np.empty(size + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    copy: Floats = memory[start : start + size].view(kind).reshape(V.shape)
    copy[:] = V
    return copy
