"""What the two ways of improving V have in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

from sdpmesh.solver.linalg.arrays import Floats


@dataclass(frozen=True)
class Iterate:
    """A factor and its multipliers, in the scaling of `Structure`."""

    V: Floats
    y: Floats
    primal: float  # C•X, with the cost of the slack variables
    dual: float  # bᵀy
    infeasibility: float  # ‖A(X) − b‖ over the largest entry of b
    stationarity: float  # ‖S V‖ ‖V‖, which has the objective's units
    details: dict[str, float]  # for the iteration table


class Optimiser(Protocol):
    stall_rounds: int  # It has stalled once its error has not halved in this many.

    @property
    def seconds(self) -> float:
        """The nominal cost so far."""

    def improve(self) -> Iterate:
        """Makes one round of steps."""

    def restart(self, V: Floats) -> None:
        """Goes on from another factor, which may have other columns."""

    def state(self) -> dict[str, Any]:
        """A checkpoint: `V`, and what the constructor needs to go on from there."""
