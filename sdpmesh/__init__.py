"""Solves large semidefinite programs, in one process or on a Dask cluster.

Each name is imported when it is first used, so that a command pays only for what it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdpmesh.api import read, solve, write
    from sdpmesh.client import Client, ServiceError
    from solver.errors import InputError, LimitError
    from solver.formats.answers import write_answer
    from solver.formats.solution import read_solution, write_solution
    from solver.hooks import Iteration
    from solver.models.completion import matrix_completion, random_completion
    from solver.models.low_rank import LowRank, low_rank
    from solver.models.maxcut import maxcut, torus
    from solver.models.random_blocks import park_problem
    from solver.models.theta import lovasz_theta
    from solver.partial import PartialMatrix
    from solver.problem import Cone, Problem
    from solver.result import Result, Status
    from solver.sdlcp import Sdlcp, solve_sdlcp

_NAMES = {
    "sdpmesh.api": "read solve write",
    "sdpmesh.client": "Client ServiceError",
    "solver.errors": "InputError LimitError",
    "solver.formats.answers": "write_answer",
    "solver.formats.solution": "read_solution write_solution",
    "solver.hooks": "Iteration",
    "solver.models.completion": "matrix_completion random_completion",
    "solver.models.low_rank": "LowRank low_rank",
    "solver.models.maxcut": "maxcut torus",
    "solver.models.random_blocks": "park_problem",
    "solver.models.theta": "lovasz_theta",
    "solver.partial": "PartialMatrix",
    "solver.problem": "Cone Problem",
    "solver.result": "Result Status",
    "solver.sdlcp": "Sdlcp solve_sdlcp",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}

__all__ = [
    "Client", "Cone", "InputError", "Iteration", "LimitError", "LowRank", "PartialMatrix", "Problem", "Result", "Sdlcp",
    "ServiceError", "Status", "lovasz_theta", "low_rank", "matrix_completion", "maxcut", "park_problem",
    "random_completion", "read", "read_solution", "solve", "solve_sdlcp", "torus", "write", "write_answer",
    "write_solution",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name == "cvxpy":
        return import_module("sdpmesh.cvxpy")
    if name == "__version__":
        metadata = import_module("importlib.metadata")
        return next((found.version for found in metadata.distributions(name="sdpmesh")), "(not installed)")
    raise AttributeError(f"module 'sdpmesh' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
