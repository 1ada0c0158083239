"""Factors, dense blocks, chordal kernels, conjugate gradients and preconditioners."""
