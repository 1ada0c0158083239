"""Chooses the method and the Schur mode from structure, estimated cost and memory."""

from __future__ import annotations

import math
from dataclasses import dataclass

from solver import methods
from solver.errors import InputError, LimitError
from solver.options import Options, format_size
from solver.problem import Problem

# A solve with `mehrotra` that is estimated below this many seconds is not worth weighing against another engine.
QUICK = 0.2


@dataclass(frozen=True)
class Plan:
    method: str
    schur: str
    estimate: methods.Estimate

    def __str__(self) -> str:
        cost = f"estimated cost {self.estimate.seconds:.2g}, memory {format_size(self.estimate.bytes)}"
        return f"{self.method} with a {self.schur} Schur solve ({cost})"


def plans(problem: Problem, options: Options, memory: float = math.inf, spare: float = 0.0) -> list[Plan]:
    """The plans that the options allow and that fit, cheapest first. Workers can hold `spare` bytes of M."""
    possible = method_plans(problem, options, "mehrotra" if options.method == "auto" else options.method, memory, spare)
    quick = any(plan.estimate.seconds < QUICK and plan.estimate.bytes <= memory for plan in possible)
    if options.method == "auto" and not quick:
        possible += method_plans(problem, options, "dual-barrier", memory, spare)
    if not possible:
        raise InputError(f"method {options.method} has no {options.schur} mode; leave schur at auto")
    fitting = [plan for plan in possible if plan.estimate.bytes <= memory]
    if not fitting:
        least = min(possible, key=lambda plan: plan.estimate.bytes)
        raise LimitError(
            f"the problem needs about {format_size(least.estimate.bytes)} of memory with {least.method} "
            f"({least.schur}), and the memory limit is {format_size(memory)}"
        )
    return sorted(fitting, key=lambda plan: plan.estimate.seconds)


def method_plans(problem: Problem, options: Options, method: str, memory: float, spare: float = 0.0) -> list[Plan]:
    module, found = methods.load(method), []
    for mode in ("direct", "matrix-free") if options.schur == "auto" else (options.schur,):
        estimate = module.estimate(problem, mode, memory)
        if estimate and estimate.bytes > memory and 0 < estimate.spreadable <= spare:
            estimate = methods.Estimate(estimate.seconds, estimate.bytes - estimate.spreadable)
        if estimate:
            found.append(Plan(method, mode, estimate))
    return found


def fallbacks(problem: Problem, options: Options, stalled: Plan, memory: float) -> list[Plan]:
    """What `auto` may try after a stall: the other engine, and then the direct solve that a matrix-free one spared."""
    if options.method != "auto":
        return []
    found = [plan for method in methods.ENGINES for plan in method_plans(problem, options, method, memory)]
    found = sorted((plan for plan in found if plan.estimate.bytes <= memory), key=lambda plan: plan.estimate.seconds)
    chosen = [plan for plan in found if plan.method != stalled.method][:1]
    tried = [(plan.method, plan.schur) for plan in (stalled, *chosen)]
    return chosen + [p for p in found if (p.method, p.schur) == ("mehrotra", "direct") not in tried]
