# BLAS and LAPACK with arguments by value, for the supernodal kernels. Triangles are lower ones.

from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf, dpotri, dtrtri


cdef inline void gemm(char ta, char tb, int m, int n, int k, double alpha, const double* a, int lda,
                      const double* b, int ldb, double beta, double* c, int ldc) noexcept nogil:
    if m > 0 and n > 0 and k > 0:
        dgemm(&ta, &tb, &m, &n, &k, &alpha, <double*>a, &lda, <double*>b, &ldb, &beta, c, &ldc)


cdef inline void syrk(char trans, int n, int k, double alpha, const double* a, int lda, double beta,
                      double* c, int ldc) noexcept nogil:
    cdef char lower = b'L'
    if n > 0 and k > 0:
        dsyrk(&lower, &trans, &n, &k, &alpha, <double*>a, &lda, &beta, c, &ldc)


cdef inline void divide_right(char trans, int m, int n, const double* a, int lda, double* b, int ldb) noexcept nogil:
    """b ← b a⁻¹, or b a⁻ᵀ."""
    cdef char right = b'R', lower = b'L', plain = b'N'
    cdef double one = 1
    if m > 0 and n > 0:
        dtrsm(&right, &lower, &trans, &plain, &m, &n, &one, <double*>a, &lda, b, &ldb)


cdef inline bint cholesky(int n, double* a, int lda) noexcept nogil:
    cdef char lower = b'L'
    cdef int info = 0
    dpotrf(&lower, &n, a, &lda, &info)
    return info == 0


cdef inline void invert_triangle(int n, double* a, int lda) noexcept nogil:
    cdef char lower = b'L', plain = b'N'
    cdef int info = 0
    dtrtri(&lower, &plain, &n, a, &lda, &info)


cdef inline void invert_from_factor(int n, double* a, int lda) noexcept nogil:
    cdef char lower = b'L'
    cdef int info = 0
    dpotri(&lower, &n, a, &lda, &info)


cdef inline void mirror(Py_ssize_t n, Py_ssize_t columns, double* a, Py_ssize_t lda) noexcept nogil:
    """Copies the first columns of the lower triangle into the upper one."""
    cdef Py_ssize_t i, j
    for i in range(n):
        for j in range(min(i, columns)):
            a[j + i * lda] = a[i + j * lda]
