# How a term A is written as Σ u_k v_kᵀ, so that L A R = Σ (L u_k)(R v_k)ᵀ.
cdef enum:
    ROWS = 0  # u_k picks a nonzero row, and v_k is that row
    COVER = 1  # a few rows and their mirror images hold every entry
    RANK_ONE = 2  # u and v are multiples of the first nonzero row
    DENSE = 3  # as ROWS over all rows, by a matrix product
