"""Splits a supernodal tree among threads: whole subtrees side by side, and the few supernodes above them alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdpmesh.solver.linalg.arrays import Floats, Ints, ranges, starts_of
from sdpmesh.solver.linalg.chordal import symbolic
from sdpmesh.solver.linalg.chordal.supernodes import Supernodes

# How many of the heaviest subtrees may be opened, for each lane, in search of a balance.
OPENINGS = 6


@dataclass(frozen=True)
class Schedule:
    lanes: list[Ints]  # supernodes, ascending
    top: Ints
    joints: Ints  # the roots of the lanes' subtrees that have a parent

    def workspace(self, tree: Supernodes, sizes: Ints) -> tuple[Ints, int]:
        """Offsets at which each supernode can keep a matrix for as long as its descendants are at work."""
        shared = np.append(self.top, self.joints)
        offsets, ends = np.zeros(len(sizes), np.intp), starts_of(sizes[shared])
        stacked = sizes.copy()
        stacked[shared] = 0
        depth, end = symbolic.sum_down(tree.parent, stacked), int(ends[-1])
        for lane in self.lanes:
            offsets[lane] = end + depth[lane]
            end += int((depth[lane] + stacked[lane]).max(initial=0))
        offsets[shared] = ends[:-1]
        return offsets, end


def schedule(tree: Supernodes, costs: Floats, lanes: int) -> Schedule:
    count, none = len(costs), np.zeros(0, np.intp)
    best, best_time = Schedule([np.arange(count)], none, none), costs.sum()
    if lanes == 1:
        return best
    weight = symbolic.sum_up(tree.parent, costs)
    span = symbolic.sum_up(tree.parent, np.ones(count)).astype(np.intp)
    roots, top = np.flatnonzero(tree.parent < 0), none
    for _ in range(OPENINGS * lanes):
        roots = roots[np.argsort(-weight[roots])]
        lane_of, loads = _balance(weight[roots], lanes)
        if (time := costs[top].sum() + loads.max()) < best_time:
            groups = [np.sort(roots[lane_of == lane]) for lane in range(lanes)]
            nodes = [ranges(group - span[group] + 1, span[group]) for group in groups if len(group)]
            best, best_time = Schedule(nodes, np.sort(top), roots[tree.parent[roots] >= 0]), time
        top, roots = np.append(top, roots[0]), np.append(roots[1:], np.flatnonzero(tree.parent == roots[0]))
        if not len(roots):
            break
    return best


def _balance(weights: Floats, lanes: int) -> tuple[Ints, Floats]:
    """Heaviest first onto the lightest lane; the many light ones at the end go round."""
    lane_of, heavy = np.arange(len(weights)) % lanes, 16 * lanes
    loads = np.bincount(lane_of[heavy:], weights[heavy:], lanes).astype(float)
    for k, weight in enumerate(weights[:heavy]):
        lane_of[k] = loads.argmin()
        loads[lane_of[k]] += weight
    return lane_of, loads
