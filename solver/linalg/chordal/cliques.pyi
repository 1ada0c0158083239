from collections.abc import Iterator

from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.linalg.chordal.supernodal import FactorKernels

class CliqueKernels(FactorKernels):
    def invert(self, nodes: Ints, factor: Floats, steps: Floats, cliques: Floats) -> None: ...
    def ascend(
        self,
        nodes: Ints,
        deferred: Ints,
        steps: Floats,
        cliques: Floats,
        panels: Floats,
        updates: Floats,
        offsets: Ints,
        scratch: Floats,
    ) -> None: ...
    def add_to_parents(self, nodes: Ints, panels: Floats, updates: Floats, offsets: Ints) -> None: ...
    def descend(self, nodes: Ints, steps: Floats, panels: Floats, stack: Floats, offsets: Ints) -> None: ...
    def indefinite_cliques(self, panels: Floats, stack: Floats, offsets: Ints) -> Iterator[Floats]: ...
