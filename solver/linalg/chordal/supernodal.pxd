ctypedef Py_ssize_t index
ctypedef const Py_ssize_t[::1] indices


cdef class FactorKernels:
    cdef indices parent, first, width, size, row_starts, panel_starts, clique_starts, rows, node
    cdef const int[::1] relative
    cdef index count, largest

    cdef void combine_rows(self, index s, const double* steps, double* W, index n, index start, index count,
                           double keep, double* gathered) noexcept nogil
