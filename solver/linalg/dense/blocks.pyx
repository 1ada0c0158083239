# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3 -fopenmp-simd
# distutils: include_dirs = sdpmesh/solver/linalg/dense
"""Dense algebra on square blocks that lie one after another, each by rows, at the head of a flat array.

LAPACK reads by columns, so its lower factor L is our upper factor U, with X = UᵀU.
"""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport ddot, dgemm
from scipy.linalg.cython_lapack cimport dgesdd, dpotrf, dpotri, dsyevd

cdef extern from "vector_loops.h" nogil:
    enum: STRIP
    void mix_strip(
        Py_ssize_t count, const int* rows, const double* weights, const double* strip, double* out, Py_ssize_t stride
    )

cdef enum:
    SMALL = 16  # up to this order, plain loops beat LAPACK's cost per call
    TILE = 16  # a tile's rows stay in the first-level cache while it is transposed
    SPARSE = 7  # vector loops over one entry in this many cost as much as a matrix product
    LEAST_SPARSE = 64  # up to this order, a matrix product is quicker than looking for zeros

cdef int ONE = 1


cdef bint factorise_block(double* a, int n) noexcept nogil:
    """Overwrites the upper triangle with U. False where the block is not positive definite."""
    cdef int i, j, k, info
    cdef double pivot
    if n > SMALL:
        dpotrf("L", &n, a, &n, &info)
        return info == 0 and a[<Py_ssize_t> n * n - 1] > 0  # LAPACK lets NaN through
    for i in range(n):
        for k in range(i):
            pivot = a[k * n + i]
            for j in range(i, n):
                a[i * n + j] -= pivot * a[k * n + j]
        if not a[i * n + i] > 0:
            return False
        pivot = 1 / sqrt(a[i * n + i])
        for j in range(i, n):
            a[i * n + j] *= pivot
    return True


cdef void multiply_block(
    const double* a, const double* b, double* out, int n, bint transpose_a, bint transpose_b
) noexcept nogil:
    cdef double one = 1, zero = 0
    cdef char first = b"T" if transpose_b else b"N", second = b"T" if transpose_a else b"N"
    dgemm(&first, &second, &n, &n, &n, &one, <double*> b, &n, <double*> a, &n, &zero, out, &n)


cdef inline void blend(double* a, Py_ssize_t n, double weight) noexcept nogil:
    """Makes a block symmetric, as the mean of its triangles with this weight on the upper one."""
    cdef Py_ssize_t i, j, down, across
    for down in range((n + TILE - 1) // TILE):
        for across in range(down, (n + TILE - 1) // TILE):
            for i in range(down * TILE, min(n, down * TILE + TILE)):
                for j in range(max(i + 1, across * TILE), min(n, across * TILE + TILE)):
                    a[i * n + j] = weight * a[i * n + j] + (1 - weight) * a[j * n + i]
                    a[j * n + i] = a[i * n + j]


cdef void invert_small(const double* u, double* out, int n) noexcept nogil:
    """Solves U Z = U⁻ᵀ from the last row up; only the diagonal of U⁻ᵀ meets the upper triangle."""
    cdef int i, j, k
    cdef double pivot, total
    for i in range(n - 1, -1, -1):
        pivot = 1 / u[i * n + i]
        for j in range(n - 1, i - 1, -1):
            total = pivot if j == i else 0
            for k in range(i + 1, n):
                total -= u[i * n + k] * out[j * n + k]
            out[i * n + j] = out[j * n + i] = total * pivot


def cholesky(const int[::1] orders, double[::1] a):
    """Overwrites each block with U. False where one is not positive definite."""
    cdef Py_ssize_t block, i, n, at = 0
    cdef bint definite = True
    with nogil:
        for block in range(orders.shape[0]):
            n = orders[block]
            definite = factorise_block(&a[at], n)
            if not definite:
                break
            for i in range(1, n):
                memset(&a[at + i * n], 0, i * sizeof(double))
            at += n * n
    return definite


def inverse(const int[::1] orders, const double[::1] factor, double[::1] out):
    """(UᵀU)⁻¹."""
    cdef Py_ssize_t block, at = 0
    cdef int n, info
    with nogil:
        for block in range(orders.shape[0]):
            n = orders[block]
            if n <= SMALL:
                invert_small(&factor[at], &out[at], n)
            else:
                memcpy(&out[at], &factor[at], sizeof(double) * n * n)
                dpotri("L", &n, &out[at], &n, &info)
                blend(&out[at], n, 1)
            at += <Py_ssize_t> n * n


def multiply(
    const int[::1] orders, const double[::1] a, const double[::1] b, double[::1] out, bint transpose_a, bint transpose_b
):
    """A B, with either operand transposed on request."""
    cdef Py_ssize_t block, n, at = 0
    with nogil:
        for block in range(orders.shape[0]):
            n = orders[block]
            multiply_block(&a[at], &b[at], &out[at], n, transpose_a, transpose_b)
            at += n * n


cdef bint gather(const double* a, Py_ssize_t n, Py_ssize_t* starts, int* columns, double* values) noexcept nogil:
    """Lists the nonzeros by rows. False where they are too many to pay."""
    cdef Py_ssize_t i, j, count = 0
    for i in range(n):
        starts[i] = count
        for j in range(n):
            if a[i * n + j] != 0:
                columns[count], values[count] = j, a[i * n + j]
                count += 1
        if count * SPARSE > n * n:
            return False
    starts[n] = count
    return True


def multiply_symmetric(const int[::1] orders, const double[::1] a, const double[::1] b, double[::1] out):
    """A B for symmetric operands, at the cost of B's nonzeros where they are few."""
    cdef Py_ssize_t block, i, part, first, at = 0, n = np.max(orders, initial=1)
    cdef Py_ssize_t[::1] starts = np.empty(n + 1, np.intp)
    cdef int[::1] columns = np.empty(n * n // SPARSE + n, np.intc)
    cdef double[::1] values = np.empty(n * n // SPARSE + n), strip = np.empty(n * STRIP)
    with nogil:
        for block in range(orders.shape[0]):
            n = orders[block]
            if n > LEAST_SPARSE and gather(&b[at], n, &starts[0], &columns[0], &values[0]):
                for part in range((n + STRIP - 1) // STRIP):
                    first = at + min(part * STRIP, n - STRIP)  # the last strip overlaps the one before
                    for i in range(n):
                        memcpy(&strip[i * STRIP], &a[first + i * n], STRIP * sizeof(double))
                    for i in range(n):
                        mix_strip(starts[i + 1] - starts[i], &columns[starts[i]], &values[starts[i]], &strip[0],
                                  &out[at + (first - at) * n + i], n)
            else:
                multiply_block(&a[at], &b[at], &out[at], n, False, False)
            at += n * n


def multiply_at(
    const int[::1] orders, const double[::1] a, const double[::1] b, double[::1] out,
    const long long[::1] flat_indices, const long long[::1] starts,
):
    """A Bᵀ at each block's `flat_indices[starts[block]:starts[block + 1]]` and their mirror images.

    The other entries of `out` may or may not be written.
    """
    cdef Py_ssize_t block, k, i, j, at = 0
    cdef int n
    with nogil:
        for block in range(orders.shape[0]):
            n = orders[block]
            if n > LEAST_SPARSE and 2 * (starts[block + 1] - starts[block]) * SPARSE < <Py_ssize_t> n * n:
                for k in range(starts[block], starts[block + 1]):
                    i, j = (flat_indices[k] - at) // n, (flat_indices[k] - at) % n
                    out[at + i * n + j] = ddot(&n, <double*> &a[at + i * n], &ONE, <double*> &b[at + j * n], &ONE)
                    if i != j:
                        out[at + j * n + i] = ddot(&n, <double*> &a[at + j * n], &ONE, <double*> &b[at + i * n], &ONE)
            else:
                multiply_block(&a[at], &b[at], &out[at], n, False, True)
            at += <Py_ssize_t> n * n


def symmetrise(const int[::1] orders, double[::1] a):
    """Overwrites A with (A + Aᵀ)/2."""
    cdef Py_ssize_t block, n, at = 0
    with nogil:
        for block in range(orders.shape[0]):
            n = orders[block]
            blend(&a[at], n, 0.5)
            at += n * n


def congruence(const int[::1] orders, const double[::1] g, double[:, ::1] stack, bint transpose):
    """Overwrites the blocks D in each row of the stack with G D Gᵀ, or if `transpose` with Gᵀ D G."""
    cdef Py_ssize_t block, row, n = np.max(orders, initial=1), at = 0
    cdef double[::1] half = np.empty(n * n)
    with nogil:
        for block in range(orders.shape[0]):
            n = orders[block]
            for row in range(stack.shape[0]):
                multiply_block(&g[at], &stack[row, at], &half[0], n, transpose, False)
                multiply_block(&half[0], &g[at], &stack[row, at], n, False, not transpose)
                blend(&stack[row, at], n, 0.5)
            at += n * n


def eigenvalues(const int[::1] orders, double[::1] a, double[::1] values):
    """Each symmetric block's eigenvalues, ascending. Destroys the blocks. False where LAPACK fails."""
    cdef Py_ssize_t block, at = 0, first = 0
    cdef int n = np.max(orders, initial=1), size = 66 * n + 1, integer_work, info = 0  # LAPACK's block size is ≤ 64
    cdef double[::1] work = np.empty(size)
    with nogil:
        for block in range(orders.shape[0]):
            n = orders[block]
            dsyevd("N", "L", &n, &a[at], &n, &values[first], &work[0], &size, &integer_work, &ONE, &info)
            if info:
                break
            at, first = at + <Py_ssize_t> n * n, first + n
    return info == 0


def singular_vectors(const int[::1] orders, double[::1] a, double[::1] values):
    """Overwrites each block A = Q Σ Vᵀ with Vᵀ, and gives Σ. False where LAPACK fails."""
    cdef Py_ssize_t block, at = 0, first = 0
    cdef int n = np.max(orders, initial=1), size = 5 * n * n + 200 * n, info = 0  # dgesdd's workspace
    cdef double[::1] work = np.empty(size), other = np.empty(n * n)
    cdef int[::1] integer_work = np.empty(8 * n, np.intc)
    with nogil:
        for block in range(orders.shape[0]):
            n = orders[block]
            dgesdd("O", &n, &n, &a[at], &n, &values[first], &other[0], &n, &other[0], &n, &work[0], &size,
                   &integer_work[0], &info)
            if info:
                break
            at, first = at + <Py_ssize_t> n * n, first + n
    return info == 0
