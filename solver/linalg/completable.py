"""A matrix on a chordal pattern has a semidefinite completion exactly when all its cliques are semidefinite."""

import math

import numpy as np
import scipy.sparse as sp

from solver.linalg import symbolic
from solver.linalg.chordal import CliqueKernels
from solver.linalg.shortfall import dense_shortfall
from solver.linalg.supernodes import EXACT, EliminationTree, Supernodes
from solver.partial import PartialMatrix


def partial_shortfall(matrix: PartialMatrix) -> float:
    """The least multiple of I that makes the matrix completable. Infinite where the pattern is not chordal."""
    lower = sp.tril(matrix.entries, format="coo")
    elimination = EliminationTree(lower.row, lower.col, matrix.elimination)
    if elimination.columns[1].sum() != np.count_nonzero(lower.row != lower.col) or not np.isfinite(lower.data).all():
        return math.inf
    tree = Supernodes(elimination, EXACT)
    row, col = tree.position[lower.row], tree.position[lower.col]
    panels = np.zeros(tree.panel_starts[-1])
    panels[tree.locate(np.maximum(row, col), np.minimum(row, col), tree.panel_starts)] = lower.data
    offsets = symbolic.sum_down(tree.parent, tree.size**2)
    stack = np.empty((offsets + tree.size**2).max())
    return max(map(dense_shortfall, CliqueKernels(tree).indefinite_cliques(panels, stack, offsets)), default=0.0)
