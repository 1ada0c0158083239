from sdpmesh.solver.linalg.arrays import Floats, Ints

def sweep(
    starts: Ints,
    columns: Ints,
    weights: Floats,
    curvature: Floats,
    V: Floats,
    beta: float,
    sweeps: int,
    bounds: Ints,
    ready: Ints,
    counters: Ints,
) -> None: ...
def colour_rows(starts: Ints, columns: Ints) -> tuple[Ints, Ints]: ...
