"""Over-relaxed sweeps over the rows of V, for constraints that fix or bound X's diagonal.

Wang, Chang and Kolter, The Mixing method (2017), moves each row in turn to its best place. Going past that place by
the factor ω = 1 + β is successive over-relaxation (SOR), which near the optimum acts on the linear system S V = 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.engines.low_rank import costs, sweep_kernels
from sdpmesh.solver.engines.low_rank.iterate import Iterate
from sdpmesh.solver.engines.low_rank.structure import Structure
from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.linalg.dense.factor_products import product_norms

# β starts at what suits a well-connected graph. The largest keeps a round to some thousands of sweeps.
FIRST_BETA, LARGEST_BETA = 0.7, 0.999
# β stays while the error falls as fast as β to this power. Otherwise a round divides 1 − β by up to BOLDEST_STEP.
NEARLY_BEST, BOLDEST_STEP = 0.75, 2
# An error that SOR damps as well as it can falls as β to the number of sweeps, so by e to this power in a round.
ROUND_LENGTH = 3.0
LEAST_SWEEPS = 20
# New columns bring errors that a smaller β removes sooner, so they multiply 1 − β by this.
SETBACK = 8
# Over-relaxation leaves a rough error in V, which spoils y. These sweeps on a copy remove it before y is taken.
SMOOTHING_SWEEPS, SMOOTHING_BETA = 8, 0.3
# Single precision serves until ‖S V‖ is this fraction of ‖C‖, where its rounding errors begin to tell.
SINGLE_ACCURACY = 3e-7
# The nominal seconds between two polls, and the least for which a thread is woken or given a part of one colour.
POLL_SECONDS, WAKE_SECONDS, TASK_SECONDS = 0.1, 1e-3, 1e-5


class Sweeps:
    stall_rounds = 15  # A round is long enough to divide the error by about three.

    def __init__(
        self,
        structure: Structure,
        V: Floats,
        poll: Callable[[], None],
        relaxation: float | None,
        state: dict[str, Any] | None,
    ) -> None:
        self.structure, self.poll, self.seconds = structure, poll, 0.0
        n = structure.n
        self._coupling = structure.matrix(np.append(np.zeros(n), structure.cost[n:])).copy()
        self._coupling.eliminate_zeros()
        # A slack variable of cost c makes up what ‖v‖² lacks, so that the row's own cost is (C_ii − c) ‖v‖² + c.
        self._upper = structure.slacks.upper[structure.group]
        self._curvature = structure.cost[:n] - self._upper  # −∞ where the diagonal entry is fixed
        # A row's best place does not depend on its scale, so each is scaled to suit single precision.
        strength = abs(self._coupling).sum(axis=1)
        weights = (sp.diags_array(1 / np.where(strength > 0, strength, 1)) @ self._coupling).sorted_indices()
        curvature = np.clip(self._curvature / np.where(strength > 0, strength, 1), 0, 1e30)
        self._pattern = weights.indptr.astype(np.int32), weights.indices.astype(np.int32)
        self._data = {np.dtype(kind): (weights.data.astype(kind), curvature.astype(kind)) for kind in "fd"}
        self._adapts, self.beta = relaxation is None, FIRST_BETA if relaxation is None else relaxation - 1
        self.restart(V)
        if state:
            self.beta, self.V = state["beta"], _aligned(V, V.dtype.type)

    def restart(self, V: Floats) -> None:
        lengths = np.sqrt(np.einsum("ij,ij->i", V, V))
        lengths = np.where(np.isinf(self._upper), lengths, np.maximum(lengths, 1))
        self.V = _aligned(V, np.float32)
        self.V /= lengths[:, None]
        self._smooth = _aligned(self.V, np.float64)  # Each round's iterate overwrites the last one's V here.
        self._stationarity = math.inf
        if self._adapts:
            self.beta = max(FIRST_BETA, 1 - SETBACK * (1 - self.beta))

    def state(self) -> dict[str, Any]:
        return {"V": self.V.copy(), "beta": self.beta}

    def improve(self) -> Iterate:
        sweeps = max(LEAST_SWEEPS, round(ROUND_LENGTH / (1 - self.beta)))
        batch = max(1, int(POLL_SECONDS / self._sweep_seconds(self.V)))
        for done in range(0, sweeps, batch):
            self.poll()
            self.sweep(self.V, self.beta, min(batch, sweeps - done))
        smooth = self._smooth
        smooth[:] = self.V
        self.sweep(smooth, SMOOTHING_BETA, SMOOTHING_SWEEPS)
        iterate = self._iterate(smooth, sweeps)
        if self._adapts and iterate.stationarity > 0 and 0 < self._stationarity < math.inf:
            self._adapt((iterate.stationarity / self._stationarity) ** (1 / sweeps))
        self._stationarity = iterate.stationarity
        rounding = SINGLE_ACCURACY * self.structure.cost_norm * math.sqrt(len(smooth))
        if self.V.dtype == np.float32 and iterate.stationarity < rounding:
            self.V = _aligned(self.V, np.float64)
        return iterate

    def _adapt(self, rate: float) -> None:
        """Hageman and Young, Applied Iterative Methods, chapter 9: the rate gives Jacobi's, and that the best ω."""
        beta, rate = self.beta, min(rate, 1.0)
        if rate > beta**NEARLY_BEST:
            jacobi = min(1.0, (rate + beta) ** 2 / ((1 + beta) ** 2 * rate))
            best = 2 / (1 + math.sqrt(1 - jacobi)) - 1
            self.beta = min(best, 1 - (1 - beta) / BOLDEST_STEP, LARGEST_BETA)

    def _sweep_seconds(self, V: Floats) -> float:
        return costs.sweep_seconds(self.structure, V.shape[1] * V.itemsize)

    def sweep(self, V: Floats, beta: float, sweeps: int) -> None:
        each = self._sweep_seconds(V)
        bounds, ready = self._tasks(each, threads.cores() if sweeps * each >= WAKE_SECONDS else 1)
        arguments = *self._pattern, *self._data[V.dtype], V, beta, sweeps, bounds, ready, np.zeros(2, np.int64)
        threads.each(lambda shared: sweep_kernels.sweep(*shared), [arguments] * int(np.bincount(ready).max()))
        self.seconds += sweeps * each

    def _tasks(self, seconds: float, cores: int) -> tuple[Ints, Ints]:
        """Rows of one colour do not meet, so a large colour is cut into tasks that run at once."""
        starts = self.structure.colour_starts
        if cores == 1:
            return starts[[0, -1]], np.zeros(1, np.int64)
        sizes = np.diff(starts)
        parts = np.clip((sizes * (seconds / starts[-1] / TASK_SECONDS)).astype(np.int64), 1, cores)
        colour = np.repeat(np.arange(len(sizes)), parts)
        ready = (np.cumsum(parts) - parts)[colour]
        bounds = starts[colour] + sizes[colour] * (np.arange(len(colour)) - ready) // parts[colour]
        return np.append(bounds, starts[-1]), ready

    def _iterate(self, V: Floats, sweeps: int) -> Iterate:
        structure, coupling, fixed = self.structure, self._coupling, np.isinf(self._upper)
        square, along, across = product_norms(coupling.indptr, coupling.indices, coupling.data, V)
        diagonal, price = structure.cost[: structure.n], np.where(fixed, 0.0, self._upper)
        pressure = along + (diagonal - price) * square
        multipliers = price + np.where(fixed, pressure, np.minimum(pressure, 0))
        radial = along + (diagonal - multipliers) * square
        y = structure.settled_y.copy()
        y[structure.group] = multipliers
        settled = float(structure.b @ structure.settled_y)
        residual = across.sum() + (radial**2 / np.maximum(square, np.finfo(float).tiny)).sum()
        primal = float((pressure + price).sum()) + settled
        details = {"sweeps": sweeps, "relaxation": 1 + self.beta}
        return Iterate(V, y, primal, float(structure.b @ y), 0.0, math.sqrt(residual * len(V)), details)


def _aligned(V: Floats, kind: type) -> Floats:
    """A copy that begins on a cache line, so that no vector of a row straddles two."""
    size = V.size * np.dtype(kind).itemsize
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    copy: Floats = memory[start : start + size].view(kind).reshape(V.shape)
    copy[:] = V
    return copy
