"""The partial Cholesky preconditioner: M ≈ L Lᵀ + Z, from a few columns of M and an approximation of Z."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from sdpmesh.solver.linalg import threads
from sdpmesh.solver.linalg.arrays import TINY, Floats, Ints

Columns = Callable[[Ints], Floats]  # those columns of M, as the rows of the result

# Columns per round: enough for BLAS 3, and few enough that pivots follow the updated diagonal.
BATCH = 48
# A diagonal entry of Z below this fraction of M's is rounding error.
NOISE = 1e-14
# A candidate pivot is skipped once the others in its round have reduced its diagonal entry to this fraction.
REDUNDANT = 1e-3
# Applying L and Lᵀ is bound by memory, and takes as long as this many flops for each entry of L.
APPLY_FLOPS = 16.0


class PartialCholesky:
    """`adaptive` draws each round's pivots in proportion to the updated diagonal (randomly pivoted Cholesky), which
    keeps them from clustering in one part of M. Otherwise they are M's largest diagonal entries.

    Z is taken as its diagonal, until the caller replaces `remainder` by a better approximation of Z⁻¹.
    """

    def __init__(self, diagonal: Floats, columns: Columns, count: int, *, adaptive: bool = True, batch: int = BATCH):
        m, rng = len(diagonal), np.random.default_rng(0)
        count = min(count, m)
        self._storage, self.pivots = np.empty((m, count)), np.zeros(0, np.int64)
        self.residual_diagonal = diagonal.copy()  # Z's diagonal
        self._floor = NOISE * diagonal + np.finfo(float).tiny
        tried = np.zeros(m, bool)
        while len(self.pivots) < count:
            (candidates,) = np.nonzero((self.residual_diagonal > self._floor) & ~tried)
            if not len(candidates):
                break
            size = min(batch, count - len(self.pivots), len(candidates))
            keys = (
                self.residual_diagonal[candidates] / rng.exponential(size=len(candidates))
                if adaptive
                else diagonal[candidates]
            )
            chosen = candidates[np.argpartition(-keys, size - 1)[:size]]
            before = len(self.pivots)
            self._extend(chosen, columns(chosen), REDUNDANT if adaptive else NOISE)
            tried[self.pivots[before:] if adaptive and len(self.pivots) > before else chosen] = True
        self.residual_diagonal = np.maximum(self.residual_diagonal, self._floor)
        self.residual_diagonal[self.pivots] = np.inf
        self._triangle = np.asfortranarray(self.factor[self.pivots])
        self.remainder: Callable[[Floats], Floats] = lambda vector: vector / self.residual_diagonal

    @property
    def factor(self) -> Floats:
        """L."""
        return self._storage[:, : len(self.pivots)]

    def _extend(self, chosen: Ints, rows: Floats, threshold: float) -> None:
        known = self.factor
        overlap = known[chosen]
        corner = rows[:, chosen] - overlap @ overlap.T
        # The true diagonal corrects the running one, which may have drifted.
        self.residual_diagonal[chosen] = corner.diagonal()
        scale = np.where(corner.diagonal() > self._floor[chosen], np.maximum(corner.diagonal(), TINY) ** -0.5, 0.0)
        lower, order, rank, _ = lapack.dpstrf(corner * scale * scale[:, None], tol=threshold, lower=True)
        if not scale.any() or rank == 0:
            return
        order = order[:rank] - 1
        inverse_root = np.zeros((rank, len(chosen)))
        inverse_root[:, order] = np.tril(lapack.dtrtri(lower[:rank, :rank], lower=True)[0]) * scale[order]
        new = self._storage[:, len(self.pivots) : len(self.pivots) + rank]

        def update(part: slice) -> None:
            new[part] = columns = (rows[:, part] - overlap @ known[part].T).T @ inverse_root.T
            self.residual_diagonal[part] -= np.einsum("ij,ij->i", columns, columns)

        threads.each(update, threads.slices(rows.shape[1], 2.0 * rows.size * (len(self.pivots) + rank)))
        self.pivots = np.append(self.pivots, chosen[order])

    def __call__(self, residual: Floats) -> Floats:
        if not len(self.pivots):
            return self.remainder(residual)
        factor, parts = self.factor, threads.slices(len(residual), APPLY_FLOPS * self.factor.size)
        head = blas.dtrsv(self._triangle, residual[self.pivots], lower=True)
        z = self.remainder(residual - np.concatenate(threads.each(lambda part: factor[part] @ head, parts)))
        head -= sum(threads.each(lambda part: z[part] @ factor[part], parts))
        z[self.pivots] = blas.dtrsv(self._triangle, head, lower=True, trans=1)
        return z
