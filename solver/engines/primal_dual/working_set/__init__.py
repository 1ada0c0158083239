"""Constraint reduction for long steps: iterate on a few of many units, and keep y feasible for all the others.

A unit is a semidefinite block, a second-order cone or one linear entry. `choice` decides whether that pays and which
units start, `restriction` is the problem on them, and `guard` watches the others and brings them in.
"""
