"""The CVXPY solver: `problem.solve(solver=sdpmesh.cvxpy.Sdpmesh())`."""

try:
    from cvxpy.constraints import SvecPSD  # noqa: F401  (older versions lack it)
except ImportError as error:
    raise ImportError("sdpmesh.cvxpy needs CVXPY 1.9.2 or later: pip install 'sdpmesh[cvxpy]'") from error

from sdpmesh.cvxpy.adapter import Sdpmesh

__all__ = ["Sdpmesh"]
