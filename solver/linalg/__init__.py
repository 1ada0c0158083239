"""Factors, dense blocks, chordal kernels and conjugate gradients."""
