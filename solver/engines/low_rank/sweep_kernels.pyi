from sdpmesh.solver.linalg.arrays import Floats, Ints

def sweep(
    starts: Ints,
    columns: Ints,
    weights: Floats,
    curvature: Floats,
    V: Floats,
    previous: Floats,
    beta: float,
    momenta: Floats,
    tasks: Ints,
    counters: Ints,
) -> None: ...
def colour_rows(starts: Ints, columns: Ints) -> tuple[Ints, Ints]: ...
