"""Solves large semidefinite programs."""
