"""LDLᵀ of a quasi-definite [[P, Bᵀ], [B, −N]], with definite P and N. It exists in any order (Vanderbei, 1995)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpmesh.solver.linalg.arrays import Floats, Ints, Sparse
from sdpmesh.solver.linalg.errors import FactorTooLargeError
from sdpmesh.solver.linalg.sparse import sparse_cholesky


class QuasiDefinite:
    """One ordered pattern and its latest factor. The pattern is a lower triangle in sorted CSC form."""

    permutation: Ints

    def __init__(self, lower: Sparse) -> None:
        self._lower = sp.csc_matrix(lower)
        self._symbolic: Any = None
        self.solve: Callable[[Floats], Floats]
        if sparse_cholesky.backend() == "cholmod":
            from sksparse import cholmod

            # Only the simplicial mode takes negative pivots, and it solves fastest with so sparse a factor.
            if hasattr(cholmod, "analyze"):
                self._symbolic = cholmod.analyze(self._lower, mode="simplicial", ordering_method="amd")
        self.permutation = self._symbolic.P() if self._symbolic else sparse_cholesky.analyse(lower).permutation

    def factorise(self, values: Floats) -> None:
        """Takes values in the order of the pattern's `data`. Raises LinAlgError at a pivot of zero."""
        self._lower.data = values
        if self._symbolic:
            self._factorise_by_cholmod()
        else:
            self._factorise_by_superlu()

    def _factorise_by_cholmod(self) -> None:
        from sksparse import cholmod

        try:
            self._symbolic.cholesky_inplace(self._lower)
        except cholmod.CholmodNotPositiveDefiniteError as error:
            raise np.linalg.LinAlgError("a pivot is zero") from error
        except (cholmod.CholmodTooLargeError, cholmod.CholmodOutOfMemoryError):
            raise FactorTooLargeError(f"the sparse factor of order {len(self.permutation):,} is too large") from None
        self.solve = self._symbolic.solve_A

    def _factorise_by_superlu(self) -> None:
        from scipy.sparse.linalg import splu  # slow to import

        order, position = self.permutation, np.argsort(self.permutation)
        whole = (self._lower + sp.tril(self._lower, -1).T).tocsr()[order].tocsc()[:, order]
        try:
            factor = splu(whole, "NATURAL", **sparse_cholesky.NO_PIVOTING)
        except RuntimeError as error:
            raise np.linalg.LinAlgError("a pivot is zero") from error
        self.solve = lambda right: factor.solve(right[order])[position]
