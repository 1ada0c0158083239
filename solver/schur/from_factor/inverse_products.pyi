from sdpmesh.solver.linalg.arrays import Floats, Ints

def add_terms(
    solved: Floats,
    p: Ints,
    q: Ints,
    alpha: Floats,
    slot: Ints,
    low: Ints,
    high: Ints,
    starts: Ints,
    a: Ints,
    b: Ints,
    w: Floats,
    out: Floats,
) -> None: ...
def squared_norms(
    starts: Ints, offsets: Ints, strides: Ints, a: Ints, b: Ints, w: Floats, values: Floats
) -> Floats: ...
def squared_product(W: Floats, v: Floats, start: int, stop: int) -> Floats: ...
def sampled_sandwich(
    W: Floats,
    v_starts: Ints,
    v_columns: Ints,
    v_values: Floats,
    starts: Ints,
    rows: Ints,
    out: Floats,
    thread: int,
    n_threads: int,
) -> None: ...
