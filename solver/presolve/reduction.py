"""What each reduction's `apply(problem, tolerance)` returns, unless it finds nothing to do and returns None."""

from collections.abc import Callable
from dataclasses import dataclass

from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem

ENTRY_FIELDS = ("matrix", "block", "row", "col", "value")


@dataclass(frozen=True)
class Reduction:
    problem: Problem
    invert: Callable[[Point, bool], Point]  # takes a point of `problem`, or a ray, back to the given problem
    note: str = ""
    objective_scale: float = 1.0  # the given problem's objective over this one's
    ray: tuple[Point, str] | None = None  # a likely proof that the given problem is infeasible, and its side
    optimum: Point | None = None  # a likely optimum of the given problem


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
