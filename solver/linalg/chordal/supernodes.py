"""The supernodal form of a Cholesky factor's pattern.

Supernode s has `width` consecutive columns and `below` further rows; together they are a clique. Values on the
pattern lie in one vector, as a column-major (width + below) × width panel for each supernode.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.linalg.arrays import Floats, Ints, ranges, starts_of
from sdpmesh.solver.linalg.chordal import symbolic


def _weights(terms: dict[tuple[int, int], float]) -> Floats:
    weights = np.zeros((4, 4))
    for powers, weight in terms.items():
        weights[powers] = weight
    return weights


# What a supernode costs each kernel, in flops, by powers of (width, below). Constant terms are BLAS's call overhead,
# and the terms in below² alone are the moving of update matrices. Supernodes merge wherever that lowers the cost.
HESSIAN_COST = _weights({(0, 0): 3e4, (0, 2): 60, (2, 0): 60, (1, 1): 60, (1, 2): 6, (2, 1): 6, (3, 0): 4})
SOLVE_COST = _weights({(0, 0): 100, (0, 1): 24, (1, 1): 4, (2, 0): 3})  # for each right-hand side
CLIQUE_COST = _weights({(0, 0): 1e4, (0, 2): 30, (1, 1): 2000, (2, 0): 1000, (0, 3): 1 / 3, (1, 2): 1, (2, 1): 1})
EXACT = _weights({})  # merges only the supernodes that add no fill


@dataclass(frozen=True)
class EliminationTree:
    """A symmetric pattern, given by one triangle, and the tree of its elimination in the order `order`."""

    row: Ints
    col: Ints
    order: Ints

    @cached_property
    def columns(self) -> tuple[Ints, Ints]:
        """In elimination order, each column's parent and its count of entries below the diagonal."""
        return symbolic.elimination_tree(*self.lower(self.order))

    def lower(self, order: Ints) -> tuple[Ints, Ints]:
        n, position = len(order), np.argsort(order)
        row, col = position[self.row], position[self.col]
        pattern = sp.csr_array((np.ones(len(row), np.int8), (np.maximum(row, col), np.minimum(row, col))), (n, n))
        return pattern.indptr.astype(np.intp), pattern.indices.astype(np.intp)


class Supernodes:
    """Rows and columns are numbered by `position`, under which the supernodes stand in postorder."""

    def __init__(self, tree: EliminationTree, weights: Floats) -> None:
        parents, counts = tree.columns
        node, self.parent = symbolic.amalgamate(parents, counts, weights)
        moves = np.argsort(node, kind="stable")
        self._tree, self.n = tree, len(node)
        self.order = tree.order[moves].astype(np.intp)
        self.position = np.argsort(self.order)
        self.node = node[moves]
        self.width = np.bincount(node)
        self.first = starts_of(self.width)
        self.below = counts[moves[self.first[1:] - 1]]
        self.size = self.width + self.below
        self.row_starts = starts_of(self.size)
        self.panel_starts = starts_of(self.size * self.width)
        self.clique_starts = starts_of(self.size**2)

    @cached_property
    def _structure(self) -> tuple[Ints, Ints]:
        return symbolic.clique_rows(*self._tree.lower(self.order), self.node, self.parent, self.row_starts)

    @property
    def rows(self) -> Ints:
        return self._structure[0]

    @property
    def relative(self) -> Ints:
        return self._structure[1]

    @cached_property
    def root(self) -> Ints:
        """The root of each supernode's tree."""
        roots = np.flatnonzero(self.parent < 0)
        return np.repeat(roots, np.diff(roots, prepend=-1))

    def costs(self, weights: Floats) -> Floats:
        return np.polynomial.polynomial.polyval2d(self.width.astype(float), self.below.astype(float), weights)

    def find(self, nodes: Ints, rows: Ints) -> Ints:
        """Where each row stands in the clique of its supernode, or −1."""
        return symbolic.find_rows(self.rows, self.row_starts, np.asarray(nodes, np.intp), np.asarray(rows, np.intp))

    def locate(self, row: Ints, col: Ints, starts: Ints) -> Ints:
        """The flat indices of entries with row ≥ col among the panels or the cliques, whichever `starts` belongs to."""
        node = self.node[col]
        return starts[node] + (col - self.first[node]) * self.size[node] + self.find(node, row)

    def triangle(self) -> tuple[Ints, Ints, Ints]:
        """Row, column and flat index among the panels of every entry of the lower triangle, column by column."""
        node = self.node
        inside = np.arange(self.n) - self.first[node]
        counts = self.size[node] - inside
        flat_indices = ranges(self.panel_starts[node] + inside * (self.size[node] + 1), counts)
        return (
            self.rows[ranges(self.row_starts[node] + inside, counts)],
            np.repeat(np.arange(self.n), counts),
            flat_indices,
        )
