"""Monotone semidefinite linear complementarity problems: find X, Y ⪰ 0 with A(X) + B(Y) = q and XY = 0."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from solver import pipeline
from solver.errors import InputError
from solver.hooks import Hooks, Iteration
from solver.options import Options
from solver.result import Result
from solver.sdlcp.algorithm import solve_complementarity
from solver.sdlcp.json_form import from_json, to_json
from solver.sdlcp.problem import Sdlcp

__all__ = ["Sdlcp", "from_json", "solve_complementarity", "solve_sdlcp", "to_json"]


def solve_sdlcp(
    A: Any,
    B: Any = None,
    q: Any = None,
    blocks: Sequence[int] | None = None,
    *,
    on_iteration: Callable[[Iteration], None] | None = None,
    **options: Any,
) -> Result:
    """Finds X, Y ⪰ 0 with A[i]•X + B[i]•Y = q[i] for all i, and XY = 0. The result's `X` and `S` hold their blocks.

    Pass the arguments of `Sdlcp.from_arrays`, or an `Sdlcp` alone. The other keywords are the options of `solve`.
    """
    settings = Options.from_mapping(options)
    if isinstance(A, Sdlcp) != (B is None and q is None and blocks is None):
        raise InputError("solve_sdlcp takes A, B and q, or an Sdlcp alone")
    problem = A if isinstance(A, Sdlcp) else Sdlcp.from_arrays(A, B, q, blocks)
    return pipeline.solve(problem, settings, Hooks(on_iteration=on_iteration))
