"""Reversible reductions and scaling. `sequence` runs them, and `reduction` says what each one returns."""
