from typing import Any

from sdpmesh.solver.linalg.arrays import Ints

# `terms` is the Terms object that is being built, whose module imports this one.
def choose(terms: Any, orders: Ints) -> None: ...
def number_positions(terms: Any, orders: Ints) -> Ints: ...
