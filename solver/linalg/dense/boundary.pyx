# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3
"""The step to the boundary of the semidefinite cone, for blocks laid out as in `blocks`.

With X = UᵀU, the step along D is 1/λ for the largest eigenvalue λ of −U⁻ᵀ D U⁻¹.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport ddot, dgemv, dnrm2, dscal, dsymv, dtrsv
from scipy.linalg.cython_lapack cimport dstev, dsyev, dsygst

from sdpmesh.solver.linalg.dense.blocks cimport factorise_block

cdef enum:
    EXACT_ORDER = 40  # up to this order, all eigenvalues cost no more than Lanczos does
    LEAST_STEPS = 8  # Lanczos steps before its estimate is believed
    MOST_STEPS = 40  # by then the largest eigenvalue is known well enough for a step length
    SAFETY = 4  # an estimate counts as below the floor when it is this many residuals below
    BISECTIONS = 60  # enough to find a step that is 10¹⁵ times shorter than its limit

cdef int ONE = 1
cdef double PLUS = 1, MINUS = -1, ZERO = 0
# An off-diagonal entry of this relative size means that Lanczos has found an invariant subspace.
cdef double BREAKDOWN = 1e-10
# Bisection stops at this relative accuracy, which is enough to rank the blocks.
cdef double BISECTION_ACCURACY = 0.004


cdef double exact(double* u, double* d, int n, double* copy) noexcept nogil:
    cdef double values[EXACT_ORDER]
    cdef double work[3 * EXACT_ORDER]
    cdef int size = 3 * EXACT_ORDER, info
    memcpy(copy, d, n * n * sizeof(double))
    dsygst(&ONE, "L", &n, copy, &n, u, &n, &info)
    dsyev("N", "L", &n, copy, &n, values, work, &size, &info)
    return INFINITY if info else -values[0]


cdef double ritz_value(double* diagonal, double* off_diagonal, int steps, double* residual) noexcept nogil:
    """The tridiagonal matrix's largest eigenvalue, and the norm of its Ritz vector's residual."""
    cdef double values[MOST_STEPS]
    cdef double copy[MOST_STEPS]
    cdef double vectors[MOST_STEPS * MOST_STEPS]
    cdef double work[2 * MOST_STEPS]
    cdef int info
    memcpy(values, diagonal, steps * sizeof(double))
    memcpy(copy, off_diagonal, steps * sizeof(double))
    dstev("V", &steps, values, copy, vectors, &steps, work, &info)
    residual[0] = fabs(off_diagonal[steps - 1] * vectors[steps * steps - 1])
    return INFINITY if info else values[steps - 1]


cdef double lanczos(double* u, double* d, int n, double* basis, double floor, double accuracy) noexcept nogil:
    """An estimate from above, which may be rough where it is below `floor`."""
    cdef double diagonal[MOST_STEPS]
    cdef double off_diagonal[MOST_STEPS]
    cdef double overlaps[MOST_STEPS]
    cdef double* half = basis + (MOST_STEPS + 1) * n
    cdef double* vector
    cdef double value = 0, residual = 0, scale
    cdef unsigned int seed = 1
    cdef int i, steps
    cdef bint exhausted
    # A linear congruential generator gives the same start in (−½, ½)ⁿ at every call.
    for i in range(n):
        seed = seed * 1664525 + 1013904223
        basis[i] = (seed >> 8) / 16777216.0 - 0.5
    scale = 1 / dnrm2(&n, basis, &ONE)
    for steps in range(1, MOST_STEPS + 1):
        vector = basis + steps * n
        dscal(&n, &scale, vector - n, &ONE)
        memcpy(half, vector - n, n * sizeof(double))
        dtrsv("L", "T", "N", &n, u, &n, half, &ONE)
        dsymv("L", &n, &MINUS, d, &n, half, &ONE, &ZERO, vector, &ONE)
        dtrsv("L", "N", "N", &n, u, &n, vector, &ONE)
        diagonal[steps - 1] = ddot(&n, vector, &ONE, vector - n, &ONE)
        for i in range(2):  # Gram–Schmidt twice keeps the basis orthogonal
            dgemv("T", &n, &steps, &PLUS, basis, &n, vector, &ONE, &ZERO, overlaps, &ONE)
            dgemv("N", &n, &steps, &MINUS, basis, &n, overlaps, &ONE, &PLUS, vector, &ONE)
        off_diagonal[steps - 1] = dnrm2(&n, vector, &ONE)
        exhausted = not off_diagonal[steps - 1] > BREAKDOWN * (floor + fabs(diagonal[steps - 1]))
        if exhausted or (steps >= LEAST_STEPS and steps % 2 == 0):
            value = ritz_value(diagonal, off_diagonal, steps, &residual)
            if exhausted or residual <= accuracy * value or value + SAFETY * residual <= floor:
                break
        scale = 1 / off_diagonal[steps - 1]
    return value + residual


def longest_step(
    const int[::1] orders, const double[::1] x, const double[::1] factor, const double[::1] d,
    double limit, double accuracy,
):
    """The largest α ≤ limit with X + αD semidefinite: exact for small blocks, an estimate for large ones."""
    cdef Py_ssize_t block, i, at = 0
    cdef int n = np.max(orders, initial=1)
    cdef double[::1] work = np.empty((MOST_STEPS + 2) * n)
    cdef double value
    with nogil:
        for block in range(orders.shape[0]):
            n = orders[block]
            if n > EXACT_ORDER:
                value = lanczos(<double*> &factor[at], <double*> &d[at], n, &work[0], 1 / limit, accuracy)
            else:
                # Few of many blocks shorten the step, and a factorisation clears the others cheaply.
                for i in range(n * n):
                    work[i] = x[at + i] + limit * d[at + i]
                value = 0
                if limit == INFINITY or not factorise_block(&work[0], n):
                    value = exact(<double*> &factor[at], <double*> &d[at], n, &work[0])
            if value * limit > 1:
                limit = 1 / value
            at += <Py_ssize_t> n * n
    return limit


def steps_by_block(const int[::1] orders, const double[::1] x, const double[::1] d, const double[::1] limits):
    """For each block, the largest α ≤ its limit with X + αD definite, from below and to a few digits.

    Only the upper triangles are read. A block with the limit 0 costs nothing, and one that reaches its limit costs
    one factorisation. The others are bisected.
    """
    cdef Py_ssize_t block, i, at = 0
    cdef int n = np.max(orders, initial=1), turn
    cdef double[::1] work = np.empty(<Py_ssize_t> n * n), steps = np.zeros(orders.shape[0])
    cdef double trial, outside
    with nogil:
        for block in range(orders.shape[0]):
            n, trial, outside = orders[block], limits[block], limits[block]
            for turn in range(BISECTIONS):
                if outside - steps[block] <= BISECTION_ACCURACY * outside:
                    break
                for i in range(<Py_ssize_t> n * n):
                    work[i] = x[at + i] + trial * d[at + i]
                if factorise_block(&work[0], n):
                    steps[block] = trial
                else:
                    outside = trial
                trial = (steps[block] + outside) / 2
            at += <Py_ssize_t> n * n
    return steps.base
