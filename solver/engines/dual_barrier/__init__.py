"""What the dual methods share: S as one sparse matrix, its Newton system, and the recovery of X."""
