"""The budget of a method that `auto` tries before it plans, because it is far faster where it works at all."""

from __future__ import annotations

import math
from collections.abc import Callable

from sdpmesh.solver.cones.registry import is_matrix
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver import registry
from sdpmesh.solver.driver.options import Options

# No plan counts as less than this for each row of a semidefinite block, which is what the dual barrier takes even on
# trees and bands. Most trials end within their fraction of that, and so save the analysis that the estimates need.
LEAST_ROW_SECONDS = 6e-4
# Under an iteration limit, this many are kept for the plan that follows a failed trial.
KEPT_ITERATIONS = 100


def trial_method(problem: Problem, options: Options) -> str | None:
    """The method to try first, if any. Whoever sets a Schur mode or a parameter wants a method that has it."""
    if options.method != "auto" or options.schur != "auto" or options.scatter == "always":
        return None
    if options.set.keys() - {"scatter"} or _iteration_limit(options) <= 0:
        return None
    return next((method for method in registry.METHODS if registry.trial_fraction(method, problem)), None)


class Budget:
    """`planned_seconds` gives the cheapest plan's estimate, cached. It is called only once the trial is long."""

    def __init__(self, method: str, problem: Problem, options: Options, planned_seconds: Callable[[], float]) -> None:
        self._fraction = registry.trial_fraction(method, problem)
        self._least = self._fraction * LEAST_ROW_SECONDS * float(problem.sizes[is_matrix(problem.cones)].sum())
        self._planned_seconds, self._iterations = planned_seconds, _iteration_limit(options)

    def affords(self, seconds: float, iterations: int) -> bool:
        if iterations >= self._iterations:
            return False
        return seconds <= self._least or seconds <= self._fraction * self._planned_seconds()


def _iteration_limit(options: Options) -> float:
    return math.inf if options.max_iterations is None else options.max_iterations - KEPT_ITERATIONS
