"""Formats that hold a whole conic problem: SDPA, SeDuMi, CBF and JSON."""
