"""Supernodal kernels on the chordal pattern of a sparse Cholesky factor."""
