"""Watches a primal-dual method's iterates: reports them, and offers likely optima and rays to the run."""

from __future__ import annotations

import math
from types import TracebackType

import numpy as np
from numpy.linalg import LinAlgError, norm

from solver.primal_dual.data import Data
from solver.primal_dual.iterate import Iterate
from solver.run import Run

# An iterate is tried as a ray once its violation per unit of objective is below this. The run has the last word.
RAY_TRIAL = 1e-6


class Monitor:
    """A context that offers the best iterate however the method ends, and takes a LinAlgError for a stall.

    The errors here are estimates on the presolved data. An offer that shows them too low corrects their scales.
    """

    def __init__(self, data: Data, run: Run) -> None:
        self.data, self.run = data, run
        self.b_scale = 1 + float(np.abs(data.b).max(initial=0))
        self.c_scale = 1 + float(np.abs(data.C).max(initial=0))
        self.best_error = math.inf
        self._pending: Iterate | None = None  # the best iterate, unless it has been offered
        self._norms = np.where(data.problem.norms > 0, data.problem.norms, 1.0)

    def __enter__(self) -> Monitor:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> bool:
        if self._pending and not self.run.solved:
            self._offer(self._pending)
        if isinstance(error, LinAlgError):
            self.run.note(f"{self.run.method} stalled: {error}")
        return isinstance(error, LinAlgError)

    def residuals(self, point: Iterate) -> tuple[float, float]:
        return float(norm(point.primal_residual)) / self.b_scale, float(norm(point.dual_residual)) / self.c_scale

    def gaps(self, point: Iterate) -> tuple[float, float]:
        """DIMACS errors 5 and 6."""
        gap, products = self.run.relative_gap, point.mu * self.data.space.degree
        middle = (point.primal + point.dual) / 2
        return abs(gap(point.primal, point.dual)), abs(gap(middle + products / 2, middle - products / 2))

    def error(self, point: Iterate) -> float:
        return float(np.max([*self.residuals(point), *self.gaps(point)]))

    def report(self, point: Iterate, step: float | None = None, **details: float) -> None:
        """Ends an iteration."""
        primal, dual = self.residuals(point)
        self.run.report(
            primal=point.primal,
            dual=point.dual,
            primal_residual=primal,
            dual_residual=dual,
            mu=point.mu,
            step=step,
            **details,
        )

    def finished(self, point: Iterate) -> bool:
        """Call it on every iterate, the start included. True once the run holds a verified optimum or ray."""
        error = self.error(point)
        if error <= self.run.tolerance:
            self._offer(point)
            error = self.error(point)
            if error < self.best_error:
                self.best_error, self._pending = error, None
        elif error < self.best_error:
            self.best_error, self._pending = error, Iterate(self.data, point.X, point.y, point.S)
        if not self.run.solved:
            self._try_rays(point)
        return self.run.solved

    def _offer(self, point: Iterate) -> None:
        errors, (primal, dual) = self.run.offer(point.point()).errors, self.residuals(point)
        if self.run.tolerance < errors[0] < math.inf and 0 < primal < errors[0]:
            self.b_scale *= primal / errors[0]
        if self.run.tolerance < errors[2] < math.inf and 0 < dual < errors[2]:
            self.c_scale *= dual / errors[2]
        self.best_error = math.inf if self._pending is None else self.error(self._pending)

    def _try_rays(self, point: Iterate) -> None:
        data, norms = self.data, self._norms
        # −Aᵀy = S + R_d − C, so it is within ‖C − R_d‖ of the cone.
        if point.dual > 0 and point.dual * RAY_TRIAL > norm(data.C - point.dual_residual) * norm(data.b / norms[1:]):
            y = point.y / point.dual
            self.run.offer_ray(Iterate(data, 0 * point.X, y, data.adjoint(-y)).point(), "y")
        if self.run.solved:
            return
        if -point.primal * RAY_TRIAL > norm((data.b - point.primal_residual) / norms[1:]) * norms[0]:
            self.run.offer_ray(Iterate(data, point.X / -point.primal, 0 * point.y, 0 * point.S).point(), "X")
