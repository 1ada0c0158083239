"""Cho's algorithm, transcribed for whole dense matrices, against our iterates. Numbers are the paper's.

It runs on the self-dual embedding as de Klerk, Roos and Terlaky state it, with its variable ϑ. Here X and S have one
more row than the problem's, whose diagonal entries are h and κ.
"""

import math

import numpy as np
import pytest
from numpy.linalg import eigh, eigvalsh, inv, norm
from scipy.linalg import block_diag
from scipy.optimize import brentq

from sdpmesh.solver.models.random_blocks import park_problem
from tests.solver.engines.traces import DenseProblem, assert_close, power, solve_affine, trace, unpacked


def kernel(name, q, sigma):
    """ψ, ψ′ and the default step as a function of δ."""
    if name == "finite":
        return (
            lambda t: math.log(q) * (t**2 - 1) / 2 + (q ** (sigma * (1 - t)) - 1) / sigma,  # (3.1)
            lambda t: math.log(q) * (t - q ** (sigma * (1 - t))),  # (3.2)
            lambda delta: 1 / (7 * math.log(q) ** 2 * sigma * delta),  # (4.5)
        )

    def default_step(delta):
        rho = brentq(lambda t: -(t - 1 / t) / 2 - 2 * delta, 1e-9, 1, xtol=1e-15)  # Lemma 3.5's ρ(2δ)
        return 1 / (1 + rho**-2)  # (4.4)

    return lambda t: (t**2 - 1) / 2 - np.log(t), lambda t: t - 1 / t, default_step


def scaled(X, S, mu):
    """D and V of (2.4)."""
    root = power(X, 0.5)
    D = power(root @ power(root @ S @ root, -0.5) @ root, 0.5)
    return D, D @ S @ D / math.sqrt(mu)


def direction(dense, X, S, mu, derivative):
    """(2.5) and (2.6) with −ψ′(V) on the right, where the embedding's equations take the place of the first two."""
    A, b, C, n, m = dense.A, dense.b, dense.C, len(dense.C), len(dense.b)
    b_bar, C_bar, a_bar = b - np.trace(A, axis1=1, axis2=2), C - np.eye(n), 1 + np.trace(C)
    D, V = scaled(X, S, mu)
    values, vectors = eigh(V)

    def parts(unknowns):
        dy, (dh, dtheta), dX = unknowns[:m], unknowns[m : m + 2], unpacked(unknowns[m + 2 :], n)
        dS, dkappa = dh * C - np.tensordot(dy, A, 1) - dtheta * C_bar, b @ dy - np.vdot(C, dX) + dtheta * a_bar
        return block_diag(dX, dh), dy, block_diag(dS, dkappa), dtheta

    def equations(unknowns):
        dX, dy, dS, dtheta = parts(unknowns)
        products = (inv(D) @ dX @ inv(D) + D @ dS @ D) / math.sqrt(mu) + vectors * derivative(values) @ vectors.T
        primal = np.tensordot(A, dX[:n, :n]) - dX[n, n] * b + dtheta * b_bar
        return np.concatenate([products.ravel(), primal, [np.vdot(C_bar, dX[:n, :n]) - b_bar @ dy - dX[n, n] * a_bar]])

    return parts(solve_affine(equations, m + 2 + n * (n + 1) // 2))[:3]


@pytest.mark.parametrize(
    ("iterations", "settings"),
    [
        (6, {}),
        (6, {"kernel": "logarithmic", "theta": 0.6}),
        (6, {"q": 5, "tau": 2, "theta": 0.7}),
        (10, {"step": "guaranteed"}),
        (40, {"step": "guaranteed", "q": 4, "theta": 0.1, "tau": 1}),  # here L is its least, 8
        (10, {"step": "guaranteed", "sigma": 20}),
        (30, {"step": "guaranteed", "kernel": "logarithmic", "theta": 0.4, "tau": 1}),
    ],
    ids=str,
)
def test_the_iterates_are_those_of_the_transcription(iterations, settings):
    problem = park_problem(3, 1, 3)
    run, dense = trace(problem, "large-update", {"max_iterations": iterations}, **settings), DenseProblem(problem)
    n = problem.n + 1
    q, theta, tau = settings.get("q", math.e), settings.get("theta", 0.9), settings.get("tau", n)
    L = math.log(q) / (2 * (1 - theta)) * (math.sqrt(n) * theta + math.sqrt(2 * tau / math.log(q))) ** 2  # Theorem 4.3
    sigma = settings.get("sigma", 1 + 2 * math.log(1 + max(8, L)))  # Theorem 4.9
    psi, derivative, default_step = kernel(settings.get("kernel", "finite"), q, sigma)

    def Psi(X, S):  # (4.1)
        inside = min(eigvalsh(X)[0], eigvalsh(S)[0]) > 0
        return psi(eigvalsh(scaled(X, S, mu)[1])).sum() if inside else math.inf

    X, y, S, mu = np.eye(n), np.zeros(problem.m), np.eye(n), 1.0
    assert len(run.rows) == iterations
    for row, saved in zip(run.rows, run.checkpoints, strict=True):
        while Psi(X, S) <= tau:
            mu *= 1 - theta
        dX, dy, dS = direction(dense, X, S, mu, derivative)
        delta = norm(derivative(eigvalsh(scaled(X, S, mu)[1]))) / 2  # (4.2)
        details, alpha = {"target_mu": mu, "psi_before": Psi(X, S), "delta": delta}, default_step(delta)
        if "step" not in settings:  # the search finds nearly all of the decrease that a grid does
            least = min(Psi(X + t * dX, S + t * dS) for t in np.geomspace(alpha, 4, 60))
            alpha = row.step
            assert Psi(X + alpha * dX, S + alpha * dS) - least <= 0.01 * (details["psi_before"] - least)
        X, y, S = X + alpha * dX, y + alpha * dy, S + alpha * dS
        h = X[-1, -1]
        assert row.step == pytest.approx(alpha, rel=1e-7)
        assert row.details == pytest.approx(details | {"psi": Psi(X, S), "h": h, "kappa": S[-1, -1] / h}, rel=1e-5)
        assert_close(dense.point(saved), (X[:-1, :-1] / h, y / h, S[:-1, :-1] / h), 1e-6)
