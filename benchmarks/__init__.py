"""Benchmarks: ratios to peers, measured in one run on an idle machine."""
