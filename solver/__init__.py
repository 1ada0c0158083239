"""The mathematics: reading, presolve, methods and verification. Imports neither Dask nor FastAPI."""
