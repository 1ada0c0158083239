"""Runs whose iterates are kept, and the papers' quantities in plain dense NumPy."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from sdpmesh.solver.cones.space import Space
from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.hooks import Hooks
from sdpmesh.solver.driver.options import Options
from tests.planted import SHAPES, planted

PRIMAL_DUAL = ["predictor-corrector", "reduced", "reduced-local", "large-update"]
METHODS = [*PRIMAL_DUAL, "dual-short-step"]


@dataclass
class Trace:
    result: object
    rows: list
    checkpoints: list

    def column(self, name):
        return np.array([row.details[name] for row in self.rows if name in row.details])


def trace(problem, method, options=None, **parameters):
    rows, checkpoints = [], []
    hooks = Hooks(on_iteration=rows.append, on_checkpoint=checkpoints.append, checkpoint_seconds=0)
    settings = Options(method=method, presolve=False, set=parameters, **(options or {}))
    return Trace(pipeline.solve(problem, settings, hooks), rows, checkpoints)


def small_problem(seed=0):
    return planted(SHAPES["blocks"], "optimal", seed).problem()


def feasibility_problem(zero, n=5, m=6):
    """C = 0 with an interior X, or b = 0 with an interior S."""
    random = np.random.default_rng(0)
    A = random.standard_normal((m, n, n))
    A = A + A.mT
    inner = np.diag(random.uniform(1, 2, n))
    if zero == "C":
        return Problem.from_arrays(np.zeros((n, n)), list(A), np.tensordot(A, inner))
    return Problem.from_arrays(inner + np.tensordot(random.standard_normal(m), A, 1), list(A), np.zeros(m))


def whole(blocks):
    return block_diag(*(block if block.ndim == 2 else np.diag(block) for block in blocks))


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**exponent @ vectors.T


def distance(X, S, tau):
    root = power(S, 0.5)
    return np.linalg.norm(root @ X @ root / tau - np.eye(len(X)))


class DenseProblem:
    """C and the A_i as whole matrices."""

    def __init__(self, problem):
        self.space, self.b, first = Space(problem.cones, problem.sizes), problem.b, problem.offsets[problem.block]
        matrices = np.zeros((problem.m + 1, problem.n, problem.n))
        row, col = first + problem.row, first + problem.col
        matrices[problem.matrix, row, col] = matrices[problem.matrix, col, row] = problem.value
        self.C, self.A = matrices[0], matrices[1:]

    def matrix(self, flat):
        return whole(self.space.unpack(flat))

    def point(self, checkpoint):
        return self.matrix(checkpoint.state["X"]), checkpoint.state["y"], self.matrix(checkpoint.state["S"])

    def residuals(self, X, y, S):
        return self.b - np.tensordot(self.A, X), self.C - np.tensordot(y, self.A, 1) - S
