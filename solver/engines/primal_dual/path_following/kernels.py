"""Kernel functions ψ, which measure how far the eigenvalues of V are from 1. Numbers refer to Cho's paper."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sdpmesh.solver.linalg.arrays import Floats


@dataclass(frozen=True)
class Finite:
    """(3.1), which stays finite at the boundary."""

    q: float
    sigma: float

    def value(self, t: Floats) -> Floats:
        return math.log(self.q) * (t**2 - 1) / 2 + (self.q ** (self.sigma * (1 - t)) - 1) / self.sigma

    def derivative(self, t: Floats) -> Floats:
        return math.log(self.q) * (t - self.q ** (self.sigma * (1 - t)))  # (3.2)

    def default_step(self, delta: float) -> float:
        return 1 / (7 * math.log(self.q) ** 2 * self.sigma * delta)  # (4.5)


@dataclass(frozen=True)
class Logarithmic:
    """The classical kernel, which gives the Nesterov–Todd direction (2.6)."""

    def value(self, t: Floats) -> Floats:
        return (t**2 - 1) / 2 - np.log(t)

    def derivative(self, t: Floats) -> Floats:
        return t - 1 / t

    def default_step(self, delta: float) -> float:
        """(4.4), where 1/ρ(2δ) = 2δ + √(1 + 4δ²)."""
        return 1 / (1 + (2 * delta + math.hypot(1, 2 * delta)) ** 2)
