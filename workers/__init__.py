"""Runs a job on a Dask cluster, and scatters the pieces of its Schur matrix."""

from sdpmesh.workers.single import solve_on_cluster

__all__ = ["solve_on_cluster"]
