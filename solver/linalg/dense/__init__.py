"""Kernels on dense blocks."""
