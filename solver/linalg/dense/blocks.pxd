cdef bint factorise_block(double* a, int n) noexcept nogil
cdef void multiply_block(
    const double* a, const double* b, double* out, int n, bint transpose_a, bint transpose_b
) noexcept nogil
