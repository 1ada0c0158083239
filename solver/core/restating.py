"""Rewrites a problem's blocks in other cones, by the maps that the cones themselves state."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdpmesh.solver.cones.interface import EntryMap, Restatement
from sdpmesh.solver.cones.registry import CONES
from sdpmesh.solver.core.point import Point
from sdpmesh.solver.core.problem import Problem


def in_basic_cones(problem: Problem) -> Problem:
    """The same problem in the cones that presolve and the engines know."""
    return _restated(problem, {code: cone.as_basic for code, cone in CONES.items()})


def from_basic_cones(given: Problem, point: Point) -> Point:
    """Takes a point of `in_basic_cones(given)` back."""
    X, S = list(point.X), list(point.S)
    for number, code in enumerate(given.cones.tolist()):
        if restatement := CONES[code].as_basic:
            X[number], S[number] = restatement.restore_primal(X[number]), restatement.restore_dual(S[number])
    return Point(X, point.y, S)


def as_matrix_inequality(problem: Problem) -> Problem:
    """The same problem with semidefinite and diagonal blocks only."""
    return _restated(in_basic_cones(problem), {code: cone.as_matrix_inequality for code, cone in CONES.items()})


def _restated(problem: Problem, restatements: dict[int, Restatement | None]) -> Problem:
    """The problem itself where none of the restatements applies."""
    used = {code: found for code, found in restatements.items() if found and (problem.cones == code).any()}
    if not used:
        return problem
    cones, sizes, entry_cones = problem.cones.copy(), problem.sizes.copy(), problem.cones[problem.block]
    kept = np.flatnonzero(~np.isin(entry_cones, list(used)))
    maps = [EntryMap(kept, problem.row[kept], problem.col[kept], np.ones(len(kept)))]
    for code, restatement in used.items():
        blocks, mine = problem.cones == code, np.flatnonzero(entry_cones == code)
        cones[blocks], sizes[blocks] = restatement.cone, restatement.sizes(sizes[blocks])
        found = restatement.entries(problem.row[mine], problem.col[mine], problem.sizes[problem.block[mine]])
        maps.append(replace(found, source=mine[found.source]))
    source, row, col, factor = (
        np.concatenate(column) for column in zip(*(vars(m).values() for m in maps), strict=True)
    )
    entries = problem.matrix[source], problem.block[source], row, col, factor * problem.value[source]
    return Problem.from_entries(cones, sizes, problem.b, *entries, problem.convention)
