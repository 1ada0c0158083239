"""The papers' experiments, beside the papers' own figures."""
