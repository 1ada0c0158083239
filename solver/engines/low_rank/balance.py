"""Balance constraints: aᵀXa = 0 with a dense a, as in graph bisection.

They leave (P) without an interior, and a penalty on aᵀXa would be quartic in V. So the engine imposes the linear
condition aᵀV = 0 instead, and keeps their n² entries out of its pattern.
"""

from __future__ import annotations

import numpy as np

from sdpmesh.solver.core.problem import Problem
from sdpmesh.solver.linalg.arrays import Bools

# A constraint counts as dense where it has this fraction of n² entries.
DENSE = 1 / 8
# A semidefinite matrix has rank one where its trace and its norm agree to this relative error.
ROUNDING = 1e-10


def balance_constraints(problem: Problem) -> Bools:
    """For each of C, A_1, …, A_m, whether it is such a constraint."""
    starts = problem.first_entries
    found = (np.diff(starts) >= max(3, DENSE * problem.n**2)) & np.append(False, problem.b == 0)
    for number in np.flatnonzero(found).tolist():
        mine = slice(starts[number], starts[number + 1])
        diagonal = problem.value[mine][problem.row[mine] == problem.col[mine]]
        sizes = np.array([abs(diagonal.sum()), np.abs(diagonal).sum()])
        found[number] = np.abs(sizes - problem.norms[number]).max() <= ROUNDING * problem.norms[number]
    return found
