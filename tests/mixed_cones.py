"""Random problems over any mix of cones, and plain dense algebra to check the fast kernels against."""

import numpy as np
from scipy.linalg import block_diag

from sdpmesh.solver.cones.interface import Cone
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.core.restating import in_basic_cones
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.driver.run import VerifyingRun
from sdpmesh.solver.engines.primal_dual.kkt.iterate import Iterate
from sdpmesh.solver.schur.from_blocks.data import Data

PSD, LINEAR, FREE, CONIC, ROTATED = Cone
MATRICES = [(PSD, 5), (LINEAR, 4), (PSD, 1), (PSD, 19), (PSD, 2), (PSD, 5)]
EVERYTHING = [(CONIC, 4), (PSD, 6), (FREE, 3), (ROTATED, 5), (LINEAR, 4), (PSD, 3), (CONIC, 2), (ROTATED, 2)]


def interior(rng, cone, n):
    if cone == PSD:
        root = rng.normal(size=(n, n))
        return root @ root.T / n + 0.3 * np.eye(n)
    x = rng.uniform(0.5, 2, n) if cone == LINEAR else rng.normal(size=n)
    if cone in (CONIC, ROTATED):
        x[: 1 if cone == CONIC else 2] = np.linalg.norm(x) + 0.5
    return x


def random_block(rng, cone, n, density=1.0):
    shape = (n, n) if cone == PSD else n
    block = rng.normal(size=shape) * (rng.random(shape) < density)
    return np.triu(block) + np.triu(block, 1).T if cone == PSD else block


def problem_of(shape, matrices, b):
    """`matrices` has C and then the A_i, each as a list of blocks or as a dict of its nonzero blocks."""
    entries = []
    for number, blocks in enumerate(matrices):
        for block, values in blocks.items() if isinstance(blocks, dict) else enumerate(blocks):
            values = np.asarray(values, float)
            row, col = np.nonzero(np.triu(values)) if values.ndim == 2 else np.nonzero(values) * 2
            entries.append(
                [0 * row + number, 0 * row + block, row, col, values[row, col] if values.ndim == 2 else values[row]]
            )
    return Problem.from_entries(*zip(*shape, strict=True), b, *map(np.concatenate, zip(*entries, strict=True)))


def with_interior(rng, shape, constraints):
    """The problem with these A_i, as dicts of blocks, that has interior points on both sides."""
    X = [interior(rng, *block) for block in shape]
    C = [interior(rng, cone, n) * (cone != FREE) for cone, n in shape]
    for blocks, y in zip(constraints, rng.normal(size=len(constraints)), strict=True):
        for block, values in blocks.items():
            C[block] = C[block] + y * values
    b = [sum(np.vdot(values, X[block]) for block, values in blocks.items()) for blocks in constraints]
    return problem_of(shape, [C, *constraints], b)


def random_problem(shape, m, seed=0, density=1.0):
    rng = np.random.default_rng(seed)
    constraints = [{k: random_block(rng, *block, density) for k, block in enumerate(shape)} for _ in range(m)]
    return with_interior(rng, shape, constraints)


def chain_problem(links, long=()):
    """Each constraint touches two neighbouring blocks, so M is banded, and also all the `long` blocks."""
    rng, shape = np.random.default_rng(0), [(PSD, 3)] * (links + 1) + list(long)
    touched = [[i // 3, i // 3 + 1, *range(links + 1, len(shape))] for i in range(3 * links)]
    return with_interior(rng, shape, [{k: random_block(rng, *shape[k]) for k in blocks} for blocks in touched])


def random_iterate(problem, seed=0):
    rng, data = np.random.default_rng(seed), Data(in_basic_cones(problem))
    shape = list(zip(data.problem.cones, problem.sizes, strict=True))
    X = data.space.pack([interior(rng, *block) for block in shape])
    S = data.space.pack([interior(rng, cone, n) * (cone != FREE) for cone, n in shape])
    return Iterate(data, X, rng.normal(size=problem.m), S)


def dense(space, flat):
    """One matrix, for semidefinite and linear blocks."""
    return block_diag(*(block if block.ndim == 2 else np.diag(block) for block in space.unpack(flat)))


def run_of(problem, hooks=None):
    return VerifyingRun(problem, Options(method="mehrotra"), hooks)
