"""Moment relaxations of polynomial problems, which often have no interior on one side or on both.

A polynomial is a dict from exponents to coefficients.
"""

import itertools

import numpy as np

from sdpmesh.solver.core.problem import SDPA, Problem


def monomials(n, degree):
    return sorted((k for k in itertools.product(range(degree + 1), repeat=n) if sum(k) <= degree), key=sum)


def relaxation(objective, order, inequalities=(), equalities=()):
    """Lasserre's bound on the minimum of a polynomial without a constant. Each equality is two inequalities."""
    n = len(next(iter(objective)))
    number = {k: i for i, k in enumerate(monomials(n, 2 * order))}
    negated = [{k: -value for k, value in g.items()} for g in equalities]
    sizes, entries = [], []
    for block, g in enumerate([{(0,) * n: 1}, *inequalities, *equalities, *negated]):
        basis = monomials(n, order - (max(map(sum, g)) + 1) // 2)
        sizes.append(len(basis))
        for (i, u), (j, v) in itertools.combinations_with_replacement(enumerate(basis), 2):
            for k, value in g.items():
                moment = number[tuple(map(sum, zip(u, v, k, strict=True)))]
                entries.append((moment, block, i, j, value))
    b = np.array([objective.get(k, 0) for k in number][1:], float)
    matrix, block, row, col, value = map(np.array, zip(*entries, strict=True))
    return Problem.from_entries([0] * len(sizes), sizes, b, matrix, block, row, col, value, SDPA)


def binary_quadratic(n, order, seed):
    """A quadratic over {0, 1}ⁿ, whose equalities leave the moments no interior. Returns the true minimum too."""
    units, rng = np.eye(n, dtype=int), np.random.default_rng(seed)
    objective = {k: rng.normal() for k in monomials(n, 2)[1:]}
    values = [
        sum(c * np.prod(np.power(x, k)) for k, c in objective.items()) for x in itertools.product((0, 1), repeat=n)
    ]
    return relaxation(objective, order, equalities=[{tuple(2 * e): 1, tuple(e): -1} for e in units]), min(values)
