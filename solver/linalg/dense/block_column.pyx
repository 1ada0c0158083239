# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The steps of a right-looking Cholesky factorisation and of its solves, on one block column.

The block column of columns a to b of a matrix of order m is an array of shape (b − a, m − a). Its rows are those
columns from row a down. Unlike SciPy's wrappers, these calls release the GIL, so that a worker can send meanwhile.
"""

from cython cimport floating
from scipy.linalg.cython_blas cimport dgemm, dgemv, dsyrk, dtrsm, dtrsv, sgemm, sgemv, ssyrk, strsm, strsv
from scipy.linalg.cython_lapack cimport dpotrf, spotrf

# BLAS's triangular solve runs at half the rate of its products, so it gets columns of at most this width.
cdef int LEAF_WIDTH = 64


def factorise(floating[:, ::1] column):
    """Replaces the block column by that of L. False where its diagonal block is not positive definite."""
    cdef bint definite
    with nogil:
        definite = factorise_in_halves(&column[0, 0], column.shape[0], column.shape[1], column.shape[1])
    return definite


def update(floating[:, ::1] column, const floating[:, ::1] panel):
    """Subtracts from the block column what `panel`, an earlier block column of L, contributes to it."""
    cdef int width = column.shape[0], height = column.shape[1], depth = panel.shape[0], stride = panel.shape[1]
    with nogil:
        downdate(width, height, depth, <floating*> &panel[0, stride - height], stride, &column[0, 0], height)


def forward(floating[:, ::1] column, floating[:, ::1] x):
    """This block column's part of x ← L⁻¹ x. Each row of x is a right-hand side, or the end of one."""
    cdef int width = column.shape[0], height = column.shape[1], count = x.shape[0], stride = x.shape[1]
    cdef floating* a = &column[0, 0]
    cdef floating* own = &x[0, stride - height]
    with nogil:
        trsm(c'L', c'N', width, count, a, height, own, stride)
        subtract(c'N', c'N', height - width, count, width, a + width, height, own, stride, own + width, stride)


def backward(floating[:, ::1] column, floating[:, ::1] x):
    """The same for x ← L⁻ᵀ x."""
    cdef int width = column.shape[0], height = column.shape[1], count = x.shape[0], stride = x.shape[1]
    cdef floating* a = &column[0, 0]
    cdef floating* own = &x[0, stride - height]
    with nogil:
        subtract(c'T', c'N', width, count, height - width, a + width, height, own + width, stride, own, stride)
        trsm(c'L', c'T', width, count, a, height, own, stride)


cdef bint factorise_in_halves(floating* a, int width, int height, int lda) noexcept nogil:
    cdef int info = 0, half = width // 2
    if width > LEAF_WIDTH:
        if not factorise_in_halves(a, half, height, lda):
            return False
        downdate(width - half, height - half, half, a + half, lda, a + half + <Py_ssize_t>half * lda, lda)
        return factorise_in_halves(a + half + <Py_ssize_t>half * lda, width - half, height - half, lda)
    if floating is double:
        dpotrf("L", &width, a, &lda, &info)
    else:
        spotrf("L", &width, a, &lda, &info)
    if info == 0:
        trsm(c'R', c'T', height - width, width, a, lda, a + width, lda)
    return info == 0


cdef void downdate(int width, int height, int depth, floating* a, int lda, floating* c, int ldc) noexcept nogil:
    """c −= a aᵀ in the first columns of the lower triangle, where a is height × depth."""
    cdef floating minus = -1, plus = 1
    if floating is double:
        dsyrk("L", "N", &width, &depth, &minus, a, &lda, &plus, c, &ldc)
    else:
        ssyrk("L", "N", &width, &depth, &minus, a, &lda, &plus, c, &ldc)
    subtract(c'N', c'T', height - width, width, depth, a + width, lda, a, lda, c + width, ldc)


cdef void trsm(char side, char trans, int m, int n, floating* a, int lda, floating* b, int ldb) noexcept nogil:
    """Divides b, which is m × n, by the lower triangle a from that side."""
    cdef floating one = 1
    cdef int step = 1
    if m == 0:
        return
    if side == c'L' and n == 1:
        if floating is double:
            dtrsv("L", &trans, "N", &m, a, &lda, b, &step)
        else:
            strsv("L", &trans, "N", &m, a, &lda, b, &step)
    elif floating is double:
        dtrsm(&side, "L", &trans, "N", &m, &n, &one, a, &lda, b, &ldb)
    else:
        strsm(&side, "L", &trans, "N", &m, &n, &one, a, &lda, b, &ldb)


cdef void subtract(
    char ta, char tb, int m, int n, int k, floating* a, int lda, floating* b, int ldb, floating* c, int ldc
) noexcept nogil:
    """c −= a b, each transposed as it says, where c is m × n."""
    cdef floating minus = -1, plus = 1
    cdef int step = 1, rows = m if ta == c'N' else k, columns = k if ta == c'N' else m
    if m == 0 or k == 0:
        return
    if tb == c'N' and n == 1:
        if floating is double:
            dgemv(&ta, &rows, &columns, &minus, a, &lda, b, &step, &plus, c, &step)
        else:
            sgemv(&ta, &rows, &columns, &minus, a, &lda, b, &step, &plus, c, &step)
    elif floating is double:
        dgemm(&ta, &tb, &m, &n, &k, &minus, a, &lda, b, &ldb, &plus, c, &ldc)
    else:
        sgemm(&ta, &tb, &m, &n, &k, &minus, a, &lda, b, &ldb, &plus, c, &ldc)
