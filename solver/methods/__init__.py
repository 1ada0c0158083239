"""One module per method, imported only when it runs. Each offers

Parameters                         a frozen dataclass that raises InputError where the paper's conditions fail
estimate(problem, schur, memory)   an Estimate for `direct` or `matrix-free`, or None where it has no such mode
solve(problem, run, parameters)    iterates, and offers its best point to `run` however it ends
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

METHODS = (
    "dual-barrier",
    "dual-short-step",
    "mehrotra",
    "predictor-corrector",
    "reduced",
    "reduced-local",
    "large-update",
)
# The two that `auto` chooses between.
ENGINES = ("dual-barrier", "mehrotra")


@dataclass(frozen=True)
class Estimate:
    """A whole solve's cost, from structure alone. The seconds are nominal: they serve to compare plans."""

    seconds: float
    bytes: float
    spreadable: float = 0.0  # of those bytes, what a cluster's workers could hold instead


def load(method: str) -> ModuleType:
    return import_module(f"solver.methods.{method.replace('-', '_')}")


def parameter_classes(method: str) -> list[type]:
    return [load(name).Parameters for name in (ENGINES if method == "auto" else (method,))]
