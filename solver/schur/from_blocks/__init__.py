"""M as a sum of contributions from dense blocks, for the primal-dual methods and for many small blocks."""
