"""Chooses the method and the Schur mode from structure, estimated cost and memory."""

from __future__ import annotations

import math
from dataclasses import dataclass

from solver import methods
from solver.errors import InputError, LimitError
from solver.options import Options, format_size
from solver.problem import Problem


@dataclass(frozen=True)
class Plan:
    method: str
    schur: str
    estimate: methods.Estimate

    def __str__(self) -> str:
        return f"{self.method} ({self.schur}): cost {self.estimate.seconds:.2g}, {format_size(self.estimate.bytes)}"


def plans(problem: Problem, options: Options, memory: float = math.inf) -> list[Plan]:
    """The plans that the options allow and that fit, cheapest first."""
    names = ("mehrotra",) if options.method == "auto" else (options.method,)
    modes = ("direct", "matrix-free") if options.schur == "auto" else (options.schur,)
    estimates = [(name, mode, methods.load(name).estimate(problem, mode, memory)) for name in names for mode in modes]
    possible = [Plan(name, mode, estimate) for name, mode, estimate in estimates if estimate is not None]
    if not possible:
        raise InputError(f"method {options.method} has no {options.schur} mode; leave schur at auto")
    fitting = [plan for plan in possible if plan.estimate.bytes <= memory]
    if not fitting:
        least = min(possible, key=lambda plan: plan.estimate.bytes)
        raise LimitError(
            f"the problem needs about {format_size(least.estimate.bytes)} with {least.method} ({least.schur}), "
            f"and the memory limit is {format_size(memory)}"
        )
    return sorted(fitting, key=lambda plan: plan.estimate.seconds)
