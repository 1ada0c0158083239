"""The entries of M that S⁻¹ on the factor's cliques gives for free: its diagonal, and a sparse approximate inverse."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import Floats, Ints, ranges, starts_of
from sdpmesh.solver.linalg.chordal.supernodes import Supernodes
from sdpmesh.solver.schur.from_factor import inverse_products
from sdpmesh.solver.schur.from_factor.outer_products import Entries
from sdpmesh.solver.schur.preconditioners.approximate_inverse import Groups
from sdpmesh.solver.schur.preconditioners.partial_cholesky import PartialCholesky

# A part of e entries costs e² for its diagonal entry; past this many, solves are cheaper.
DIAGONAL_ENTRIES = 400
# Only constraints this small join the approximate inverse, whose cost grows as their square too.
NEIGHBOUR_ENTRIES = 6
# The approximate inverse treats GROUP constraints together. It conditions them on NEIGHBOURS other constraints, and on
# NEIGHBOURS_PER_TARGET more for each of them. More neighbours save steps of CG, but a group costs their cube.
GROUP = 64
NEIGHBOURS = 48
NEIGHBOURS_PER_TARGET = 2
# One entry of a group's matrix costs about this many flops, besides one for each pivot.
GROUP_ENTRY_FLOPS = 100


class LocalEntries:
    """A part is what one constraint has in one tree of the factor. `whole` says that all of S⁻¹ is at hand."""

    def __init__(self, entries: Entries, tree: Supernodes, whole: bool) -> None:
        self.m, self._tree, self._whole = len(entries.starts) - 1, tree, whole
        keys = entries.owner * tree.n + tree.root[tree.node[entries.b]]
        order = np.argsort(keys, kind="stable")
        a, b, self._w = entries.a[order], entries.b[order], entries.w[order]
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        self._starts, self._owner = np.append(first, len(order)), entries.owner[order][first]
        size, self._lowest = np.diff(self._starts), np.minimum.reduceat(b, first)
        node = tree.node[self._lowest]
        at_a, at_b = tree.find(np.repeat(node, size), a), tree.find(np.repeat(node, size), b)
        self._in_clique = np.minimum.reduceat(np.minimum(at_a, at_b), first) >= 0
        self._a, self._b = a, b

        known = (size <= DIAGONAL_ENTRIES) & (whole | self._in_clique)
        self.needs_solves = np.unique(self._owner[~known])  # constraints whose diagonal entry needs solves
        kept = np.repeat(known, size)
        offsets, strides = (0 * node, 0 * node + tree.n) if whole else (tree.clique_starts[node], tree.size[node])
        at_a, at_b = (a, b) if whole else (at_a, at_b)
        self._parts = starts_of(size[known]), offsets[known], strides[known], at_a[kept], at_b[kept], self._w[kept]
        self._known_owner = self._owner[known]
        self._groups: Groups | None = None
        self.members = self.squares = 0.0  # Σ c and Σ c² over the groups' sizes c, for the cost of a build

    def diagonal(self, values: Floats) -> Floats:
        norms = inverse_products.squared_norms(*self._parts, values)
        return np.bincount(self._known_owner, norms, self.m).astype(float, copy=False)

    def remainder(self, values: Floats, partial: PartialCholesky) -> Callable[[Floats], Floats]:
        """Approximates Z⁻¹, where Z = M − L Lᵀ is the Schur complement that the pivots leave."""
        groups = self._groups = self._groups or self._group()
        if groups is None:
            return partial.remainder
        n_threads = threads.useful_count(self.squares * (len(partial.pivots) + GROUP_ENTRY_FLOPS))
        assigned = [np.arange(thread, self._count, n_threads) for thread in range(n_threads)]
        threads.each(lambda numbers: groups.build(numbers, values, partial.factor, partial.residual_diagonal), assigned)
        ungrouped = 1 / partial.residual_diagonal
        ungrouped[self._grouped] = 0

        def apply(residual: Floats) -> Floats:
            z = residual * ungrouped
            groups.apply(residual, z)
            return z

        return apply

    def _group(self) -> Groups | None:
        """Groups the small constraints that lie in one clique, apart from their entries in isolated rows of S."""
        tree, size = self._tree, np.diff(self._starts)
        root = tree.root[tree.node[self._lowest]]
        coupled = (tree.size[root] > 1) | (root != tree.node[self._lowest]) | (np.bincount(tree.root)[root] > 1)
        single_part = np.bincount(self._owner, coupled, self.m)[self._owner] == 1
        (parts,) = np.nonzero(coupled & single_part & self._in_clique & (size <= NEIGHBOUR_ENTRIES))
        if not len(parts):
            return None
        parts = parts[np.argsort(self._lowest[parts], kind="stable")]
        by_row = starts_of(np.bincount(self._lowest[parts], minlength=tree.n))
        stored, node = ranges(self._starts[parts], size[parts]), tree.node[self._lowest[parts]]
        first = np.flatnonzero((np.arange(len(parts)) - by_row[tree.first[node]]) % GROUP == 0)
        first, node = np.append(first, len(parts)), node[first]
        capacity = NEIGHBOURS + NEIGHBOURS_PER_TARGET * np.diff(first)
        self._grouped: Ints = self._owner[parts]
        self._count = len(node)
        sizes = np.diff(first) + np.minimum(capacity, tree.size[node] * len(parts) / tree.n)
        self.members, self.squares = sizes.sum(), sizes @ sizes
        entries = starts_of(size[parts]), self._a[stored], self._b[stored], self._w[stored]
        return Groups(tree, by_row, self._grouped, *entries, node, first, capacity, self._whole)
