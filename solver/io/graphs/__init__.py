"""Formats that list a graph's edges or a matrix's observed entries by number."""
