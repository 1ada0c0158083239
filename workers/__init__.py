"""Runs jobs as Dask tasks, and holds their Schur matrices on the workers."""
