"""The one table of machine rates. They are nominal: estimates use them to compare plans, and promise no time."""

# Flops a second of one core inside a large matrix product.
CORE_RATE = 3.5e10
# Flops a second of a call that BLAS spreads over its threads. Plans assume two cores, so as not to vary by machine.
DENSE_RATE = 2 * CORE_RATE
# Flops a second of a sparse Cholesky factorisation, whose supernodes are small.
SPARSE_RATE = 1.5e10

# Seconds for one multiply-add on one core: inside a matrix product, in a vector loop, and with a gathered operand.
PRODUCT, VECTOR, GATHER = 6e-11, 2e-10, 5e-10
# Seconds for one pass of NumPy over one number.
PASS = 1e-9
# Seconds for a compiled kernel's call of BLAS on one small block.
BLOCK_CALL = 3e-7
# Seconds of the interpreter's time in one product with M.
INTERPRETER_CALL = 5e-5
