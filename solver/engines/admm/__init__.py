"""The matrix-free engine: ADMM, and then semismooth Newton-CG, on the lines of SDPNAL+."""
