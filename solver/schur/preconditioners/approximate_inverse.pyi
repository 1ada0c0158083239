from sdpmesh.solver.linalg.arrays import Floats, Ints
from sdpmesh.solver.linalg.chordal.supernodes import Supernodes

class Groups:
    def __init__(
        self,
        tree: Supernodes,
        by_row: Ints,
        constraint: Ints,
        starts: Ints,
        a: Ints,
        b: Ints,
        w: Floats,
        node: Ints,
        first: Ints,
        capacity: Ints,
        whole: bool,
    ) -> None: ...
    def build(self, groups: Ints, values: Floats, L: Floats, residual: Floats) -> None: ...
    def apply(self, r: Floats, z: Floats) -> None: ...
