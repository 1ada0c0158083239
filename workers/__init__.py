"""Runs a job on a Dask cluster, and scatters the pieces of its Schur matrix."""
