"""S⁻¹ on the pattern of S's factor, and the product V ↦ S⁻¹ V S⁻¹ there, on all of a solve's cores."""

from __future__ import annotations

import numpy as np

from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats
from sdpmesh.solver.linalg.chordal.cliques import CliqueKernels
from sdpmesh.solver.linalg.chordal.supernodes import HESSIAN_COST, Supernodes
from sdpmesh.solver.linalg.chordal.tree_schedule import schedule


class SelectedInverse:
    def __init__(self, tree: Supernodes) -> None:
        costs = tree.costs(HESSIAN_COST)
        self._kernels, self._plan = CliqueKernels(tree), schedule(tree, costs, threads.useful_count(costs.sum()))
        self._steps = np.empty(tree.panel_starts[-1])
        self.cliques = np.empty(tree.clique_starts[-1])  # S⁻¹ on each clique, whole
        self._deferred = np.zeros(len(costs), np.uint8)
        self._deferred[self._plan.subtree_roots] = True
        self._update_offsets, update_size = self._plan.workspace(tree, tree.below**2)
        self._stack_offsets, stack_size = self._plan.workspace(tree, tree.size**2)
        self._updates, self._stack = np.zeros(update_size + 1), np.empty(stack_size)
        self._scratch = [np.empty(int(tree.size.max()) ** 2) for _ in self._plan.subtrees]

    def invert(self, factor: Floats) -> None:
        """Takes the Cholesky factor's panels."""
        for stage in ([self._plan.top], self._plan.subtrees):
            threads.each(lambda nodes: self._kernels.invert(nodes, factor, self._steps, self.cliques), stage)

    def sandwich(self, panels: Floats) -> None:
        """panels ← S⁻¹ · panels · S⁻¹."""
        kernels, plan, updates = self._kernels, self._plan, (panels, self._updates, self._update_offsets)

        def ascend(job: tuple) -> None:
            kernels.ascend(job[0], self._deferred, self._steps, self.cliques, *updates, job[1])

        threads.each(ascend, list(zip(plan.subtrees, self._scratch, strict=True)))
        kernels.add_to_parents(plan.subtree_roots, *updates)
        ascend((plan.top, self._scratch[0]))
        for stage in ([plan.top], plan.subtrees):
            threads.each(lambda n: kernels.descend(n, self._steps, panels, self._stack, self._stack_offsets), stage)
