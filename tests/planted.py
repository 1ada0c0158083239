"""Seeded problems with a planted optimum or ray, as dense arrays, and checks of results in plain NumPy."""

from dataclasses import dataclass, replace

import numpy as np

from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.driver import pipeline
from sdpmesh.solver.driver.options import Options

SHAPES = {
    "semidefinite": [("semidefinite", 7)],
    "blocks": [("semidefinite", 4), ("semidefinite", 1), ("diagonal", 3), ("semidefinite", 5), ("semidefinite", 4)],
    "linear": [("diagonal", 14)],
    "free": [("free", 2), ("semidefinite", 5), ("diagonal", 3)],
    "cones": [("second-order", 5), ("rotated", 4), ("second-order", 3), ("rotated", 5)],
    "all": [("semidefinite", 5), ("diagonal", 3), ("free", 2), ("second-order", 4), ("rotated", 4)],
}


@dataclass(frozen=True)
class Dense:
    """C and the rows of A hold the blocks flattened and joined."""

    shape: list
    C: np.ndarray
    A: np.ndarray
    b: np.ndarray
    status: str = "optimal"
    objective: float | None = None

    def blocks(self, vector):
        lengths = [n * n if kind == "semidefinite" else n for kind, n in self.shape]
        parts = zip(self.shape, np.split(vector, np.cumsum(lengths)[:-1]), strict=True)
        return [part.reshape(n, n) if kind == "semidefinite" else part for (kind, n), part in parts]

    def problem(self):
        return Problem.from_arrays(self.blocks(self.C), self.A, self.b, [kind for kind, _ in self.shape])

    def solve(self, **options):
        return pipeline.solve(self.problem(), Options(**options))

    def violation(self, vector, dual):
        parts = zip(self.shape, self.blocks(vector), strict=True)
        return max(0, *(_violation(kind, part, dual) for (kind, _), part in parts))

    def check(self, result):
        """The status and the objective are the planted ones, and the point or the ray bears them out."""
        assert result.status == self.status, (result, result.notes)
        X, y, S = joined(result.X), result.y, joined(result.S)
        if self.status == "primal_infeasible":
            assert self.violation(-self.A.T @ y, dual=True) < 1e-7 * (self.b @ y)
        elif self.status == "dual_infeasible":
            assert max(np.linalg.norm(self.A @ X), self.violation(X, dual=False)) < -1e-7 * (self.C @ X)
        else:
            primal = max(np.linalg.norm(self.A @ X - self.b), self.violation(X, dual=False))
            dual = max(np.linalg.norm(self.C - self.A.T @ y - S), self.violation(S, dual=True))
            assert primal <= 1e-7 * (1 + np.abs(self.b).max(initial=0))
            assert dual <= 1e-7 * (1 + np.abs(self.C).max())
            for value in (self.C @ X, self.b @ y, result.objective):
                assert abs(value - self.objective) <= 1e-5 * (1 + abs(self.objective))


def joined(blocks):
    return np.concatenate([np.ravel(block) for block in blocks])


def _rotate(x):
    """Between the plain and the rotated second-order cone, either way."""
    return np.concatenate([np.array([x[0] + x[1], x[0] - x[1]]) / np.sqrt(2), x[2:]])


def _violation(kind, x, dual):
    if kind == "semidefinite":
        return -np.linalg.eigvalsh(x)[0]
    if kind == "diagonal":
        return -x.min()
    if kind == "free":
        return np.abs(x).max() if dual else 0
    x = _rotate(x) if kind == "rotated" else x
    return np.linalg.norm(x[1:]) - x[0]


def _complementary(kind, n, rng):
    """x in the cone and s in its dual, with x•s = 0 and x + s in the interior."""
    if kind == "free":
        return rng.standard_normal(n), np.zeros(n)
    if kind in ("second-order", "rotated"):
        u = rng.standard_normal(n - 1)
        x, s = (rng.uniform(0.5, 2) * np.append(1, sign * u / np.linalg.norm(u)) for sign in (1, -1))
        return (_rotate(x), _rotate(s)) if kind == "rotated" else (x, s)
    values, in_x = rng.uniform(0.5, 2, n), rng.permutation(n) < max(1, n // 2)
    if kind == "diagonal":
        return values * in_x, values * ~in_x
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    x, s = (Q * values * in_x) @ Q.T, (Q * values * ~in_x) @ Q.T
    return (x + x.T) / 2, (s + s.T) / 2


def _pair(shape, rng):
    x, s = zip(*(_complementary(kind, n, rng) for kind, n in shape), strict=True)
    return joined(x), joined(s)


def _interior(shape, rng):
    """Interior points of the cone and of its dual."""
    x, s = _pair(shape, rng)
    free = joined([np.full(n * n if kind == "semidefinite" else n, kind == "free") for kind, n in shape])
    return x + s, np.where(free, 0, x + s)


def _constraints(shape, m, rng):
    def block(kind, n):
        square = rng.standard_normal((n, n))
        return (square + square.T) / 2 if kind == "semidefinite" else square[0]

    return np.array([joined([block(kind, n) for kind, n in shape]) for _ in range(m)])


def planted(shape, status, seed, m=7):
    """An infeasible problem is strictly feasible on its other side, so that only one status is right."""
    rng = np.random.default_rng(seed)
    A, y, (X, S), (inner_x, inner_s) = (
        _constraints(shape, m, rng),
        rng.standard_normal(m),
        _pair(shape, rng),
        _interior(shape, rng),
    )
    if status == "primal_infeasible":
        A -= np.outer(y, A.T @ y + inner_s) / (y @ y)  # now −Aᵀy is interior
        b = rng.standard_normal(m)
        return Dense(
            shape, _interior(shape, rng)[1] + A.T @ rng.standard_normal(m), A, b + y * (1 - b @ y) / (y @ y), status
        )
    if status == "dual_infeasible":
        A -= np.outer(A @ inner_x, inner_x) / (inner_x @ inner_x)  # now A(inner_x) = 0
        C = _constraints(shape, 1, rng)[0]
        return Dense(
            shape, C - inner_x * (1 + C @ inner_x) / (inner_x @ inner_x), A, A @ _interior(shape, rng)[0], status
        )
    return Dense(shape, S + A.T @ y, A, A @ X, status, float(y @ A @ X))


def permuted(dense, rng):
    """The constraints and the blocks in another order."""
    rows, order = rng.permutation(len(dense.b)), rng.permutation(len(dense.shape))
    flat_indices = dense.blocks(np.arange(len(dense.C)))
    columns = joined([flat_indices[k] for k in order])
    shape = [dense.shape[k] for k in order]
    return replace(dense, shape=shape, C=dense.C[columns], A=dense.A[rows][:, columns], b=dense.b[rows])


def rescaled(dense, rng, decades=4):
    factors = rng.choice([-1, 1], len(dense.b)) * 10 ** rng.uniform(-decades, decades, len(dense.b))
    return replace(dense, A=dense.A * factors[:, None], b=dense.b * factors)


def duplicated(dense, rng):
    """With multiples of some constraints, combinations of all, and an empty one."""
    m = len(dense.b)
    mix = np.vstack([np.eye(m), -2.5 * np.eye(m)[rng.integers(m, size=3)], rng.standard_normal((2, m)), np.zeros(m)])
    mix = rng.permutation(mix)
    return replace(dense, A=mix @ dense.A, b=mix @ dense.b)


def in_other_units(dense, rng, decades=2):
    """X becomes D X D."""

    def factors(kind, n):
        d = 10 ** rng.uniform(-decades, decades, 1 if kind in ("second-order", "rotated") else n) * np.ones(n)
        return np.outer(d, d) if kind == "semidefinite" else d * d

    scale = joined([factors(kind, n) for kind, n in dense.shape])
    return replace(dense, C=dense.C * scale, A=dense.A * scale)


def on_a_face(seed, status="optimal", n=8, count=1, sparse=False):
    """A planted problem embedded in a larger block, with `count` constraints vvᵀ•X = 0 that confine X to it."""
    rng, inner = np.random.default_rng(seed), planted([("semidefinite", n - count)], status, seed, m=5)
    Q = np.eye(n)[rng.permutation(n)] if sparse else np.linalg.qr(rng.standard_normal((n, n)))[0]

    def embedded(matrix):
        whole = _constraints([("semidefinite", n)], 1, rng).reshape(n, n)
        whole[count:, count:] = matrix.reshape(n - count, -1)
        return (Q @ whole @ Q.T).ravel()

    A = [*map(embedded, inner.A), *(np.outer(v, v).ravel() for v in Q.T[:count])]
    b = np.append(inner.b, np.zeros(count))
    return Dense([("semidefinite", n)], embedded(inner.C), np.array(A), b, status, inner.objective)


def with_split_free_variables(dense, rng):
    """The first block, which is free, as two diagonal ones in different units."""
    (_, n), factors = dense.shape[0], rng.uniform(0.5, 2, dense.shape[0][1])
    C, A = np.append(-dense.C[:n] * factors, dense.C), np.hstack([-dense.A[:, :n] * factors, dense.A])
    return replace(dense, shape=[("diagonal", n), ("diagonal", n), *dense.shape[1:]], C=C, A=A)
