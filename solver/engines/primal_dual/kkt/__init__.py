"""Iterates, their scalings, and the KKT solvers that turn one into a direction. `selection` chooses among those."""
