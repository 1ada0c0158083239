"""The step length that maximises the barrier function along a Newton direction.

With λ the eigenvalues of L⁻¹ ΔS L⁻ᵀ and δ² = Σ λ², the barrier's derivative is δ² − Σ α λ² / (1 + α λ). A few Lanczos
runs give a quadrature rule for that sum, and the eigenvalue that bounds the step, for less than one factorisation.
"""

from __future__ import annotations

import numpy as np

from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.schur.from_factor.slack import Slack

# Eight runs of six steps find the extreme eigenvalue and the sum to within a few percent.
RUNS, LANCZOS_STEPS = 8, 6
# The longest step. Where S has to grow by more, another Newton step serves better than this direction.
LONGEST = 4.0
# Step lengths that are compared, evenly spaced up to the longest that is allowed.
TRIALS = 200
# A node with less weight than this is an artefact of a Lanczos run that has converged.
LEAST_WEIGHT = 1e-8


def barrier_step(slack: Slack, change: Floats, shrink: float, delta: float | None = None) -> float:
    """`change` holds the entries of ΔS. In no direction does S fall below about `shrink` times itself.

    Where the factor lacks the hubs, `delta` is that of the whole step, and their part is taken to be quadratic.
    """
    nodes, weights, square = _quadrature(slack, change)
    limit = min(LONGEST, (1 - shrink) / max(-nodes[weights > LEAST_WEIGHT].min(initial=0), 1e-12))
    trials, seen = limit * np.arange(1, TRIALS + 1) / TRIALS, min(1.0, square / delta**2) if delta else 1.0
    fall = (trials[:, None] / (1 + np.outer(trials, nodes)).clip(1e-12)) @ weights
    return float(trials[max(0, np.count_nonzero(seen * fall + (1 - seen) * trials < 1) - 1)])


def _quadrature(slack: Slack, change: Floats) -> tuple[Floats, Floats, float]:
    """Nodes and weights for the measure that puts λ²/δ² at each eigenvalue, and an estimate of δ²."""
    matrix, steps = slack.matrix(change), min(LANCZOS_STEPS, slack.tree.n)
    q = slack.congruence(matrix, slack.probes(RUNS))
    masses = np.einsum("nr,nr->r", q, q) + 1e-300
    q, previous, beta = q / np.sqrt(masses), 0 * q, np.zeros(RUNS)
    tridiagonal = np.zeros((RUNS, steps + 1, steps + 1))
    for k in range(steps):
        image = slack.congruence(matrix, q) - beta * previous
        tridiagonal[:, k, k] = alpha = np.einsum("nr,nr->r", q, image)
        image -= alpha * q
        tridiagonal[:, k + 1, k] = beta = np.sqrt(np.einsum("nr,nr->r", image, image))
        previous, q = q, image / (beta + 1e-300)
    nodes, vectors = np.linalg.eigh(tridiagonal[:, :steps, :steps])
    return nodes.ravel(), (vectors[:, 0] ** 2 * masses[:, None]).ravel() / masses.sum(), float(masses.mean())
