"""What a solve returns, in the signs and words of the input."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from sdpmesh.solver.linalg.arrays import Floats


class Status(StrEnum):
    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    PRIMAL_INFEASIBLE = "primal_infeasible"
    DUAL_INFEASIBLE = "dual_infeasible"
    STALLED = "stalled"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    CANCELLED = "cancelled"

    @classmethod
    def of_ray(cls, side: str | None, *, swapped: bool) -> Status:
        """A ray in y proves that (P) is infeasible. Where the input's convention is `swapped`, that is its dual."""
        return cls.PRIMAL_INFEASIBLE if (side == "y") != swapped else cls.DUAL_INFEASIBLE

    @property
    def infeasible(self) -> bool:
        return self in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)


@dataclass(frozen=True, eq=False)
class Result:
    """An infeasible status has no objectives or DIMACS errors: `X`, `y` and `S` hold its ray, and
    `statistics["certificate_error"]` says how well the ray checks.
    """

    status: Status
    objective: float | None
    primal_objective: float | None
    dual_objective: float | None
    dimacs_errors: tuple[float, ...] | None
    method: str
    schur: str
    iterations: int
    seconds: float
    statistics: dict[str, Any] = field(default_factory=dict)
    problem: dict[str, int] = field(default_factory=dict)  # its size
    notes: tuple[str, ...] = ()  # why this method ran, what presolve did, and the like
    answer: dict[str, Any] = field(default_factory=dict, repr=False)  # a cut or a completed matrix
    X: list[Any] = field(default_factory=list, repr=False)  # blocks, as in a Point
    y: Floats = field(default_factory=lambda: np.zeros(0), repr=False)  # with the input's own sign
    S: list[Any] = field(default_factory=list, repr=False)
    factors: dict[int, Floats] = field(default_factory=dict, repr=False)  # V with X[k] = V Vᴴ, where the solve had one

    @property
    def is_complex(self) -> bool:
        return any(np.iscomplexobj(part) for part in (self.y, *self.S))

    def to_dict(self) -> dict[str, Any]:
        """The result object, ready for JSON. The point and the answer's arrays go to solution files instead."""
        fields = {name: value for name, value in vars(self).items() if name not in ("X", "y", "S", "factors")}
        fields["answer"] = {name: value for name, value in self.answer.items() if not isinstance(value, np.ndarray)}
        return plain(fields)


def plain(value: Any) -> Any:
    """The value in JSON's types. JSON has no infinity or NaN, so those become null."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, StrEnum):
        return value.value
    return None if isinstance(value, float) and not math.isfinite(value) else value
