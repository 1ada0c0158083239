"""Limited-memory BFGS: Nocedal and Wright, Numerical Optimization, Algorithm 7.4."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
from scipy.linalg.blas import daxpy

from sdpmesh.solver.linalg.arrays import Floats

MEMORY = 5
SUFFICIENT_DECREASE = 1e-4
# Two values that agree to this fraction may differ by rounding alone, and then the slopes decide.
VALUE_NOISE = 1e-12
MOST_BACKTRACKS = 30


class Sample(Protocol):
    """A function evaluated at a matrix U."""

    @property
    def U(self) -> Floats: ...
    @property
    def value(self) -> float: ...
    @property
    def magnitude(self) -> float:
        """The size of the terms that the value is a sum of."""

    @property
    def gradient(self) -> Floats: ...


S = TypeVar("S", bound=Sample)


class Lbfgs:
    """`curvature` is a guess at the Hessian's diagonal, in the shape of U."""

    def __init__(self, curvature: Floats) -> None:
        self._inverse = 1 / curvature
        self._scale = 1.0
        self._pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=MEMORY)

    def step(self, evaluate: Callable[[Floats], S], here: S) -> S | None:
        """The next point, or None where no step lowers the value."""
        direction = self._direction(here.gradient)
        slope, length = float(np.vdot(direction, here.gradient)), 1.0
        for _ in range(MOST_BACKTRACKS if slope < 0 else 0):
            there = evaluate(here.U + direction)
            change = there.gradient - here.gradient
            curvature, rise = float(np.vdot(change, direction)), there.value - here.value
            if abs(rise) <= VALUE_NOISE * here.magnitude:
                rise = length * slope + curvature / 2  # the trapezoidal rule
            if rise <= SUFFICIENT_DECREASE * length * slope:
                if curvature > 0:
                    self._pairs.append((direction.ravel(), change.ravel(), curvature))
                    self._scale = curvature / float(np.vdot(change, self._inverse * change))
                else:
                    self._scale *= 2  # The function is concave here, so longer steps get out sooner.
                return there
            # The minimiser of the parabola through both values, kept away from the ends.
            shrink = min(0.5, max(0.1, -length * slope / (2 * (rise - length * slope))))
            direction, length = shrink * direction, shrink * length
        return None

    def _direction(self, gradient: Floats) -> Floats:
        q, weights = -gradient.ravel(), []
        for step, change, curvature in reversed(self._pairs):
            weights.append(step @ q / curvature)
            q = daxpy(change, q, a=-weights[-1])
        q = (q.reshape(gradient.shape) * (self._scale * self._inverse)).ravel()
        for (step, change, curvature), weight in zip(self._pairs, reversed(weights), strict=True):
            q = daxpy(step, q, a=weight - change @ q / curvature)
        return q.reshape(gradient.shape)
