# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3
"""Solves with a sparse lower triangle L in sorted CSC form. Each overwrites the columns of an array held by rows."""


def forward(const int[::1] starts, const int[::1] rows, const double[::1] values, double[:, ::1] right):
    """L⁻¹ · right."""
    cdef Py_ssize_t col, entry, k, width = right.shape[1]
    cdef double* own
    cdef double* other
    cdef double value
    with nogil:
        for col in range(right.shape[0]):
            own, value = &right[col, 0], 1 / values[starts[col]]
            for k in range(width):
                own[k] *= value
            for entry in range(starts[col] + 1, starts[col + 1]):
                other, value = &right[rows[entry], 0], values[entry]
                for k in range(width):
                    other[k] -= value * own[k]


def backward(const int[::1] starts, const int[::1] rows, const double[::1] values, double[:, ::1] right):
    """L⁻ᵀ · right."""
    cdef Py_ssize_t col, entry, k, width = right.shape[1]
    cdef double* own
    cdef double* other
    cdef double value
    with nogil:
        for col in range(right.shape[0] - 1, -1, -1):
            own = &right[col, 0]
            for entry in range(starts[col] + 1, starts[col + 1]):
                other, value = &right[rows[entry], 0], values[entry]
                for k in range(width):
                    own[k] -= value * other[k]
            value = 1 / values[starts[col]]
            for k in range(width):
                own[k] *= value
