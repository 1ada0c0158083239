"""Builds semidefinite programs from graphs, observed entries and arrays, and answers in their terms."""
