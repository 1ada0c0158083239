# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3 -fopenmp-simd
# distutils: include_dirs = sdpmesh/solver/linalg/dense
"""Adds blocks' contributions A_j • (L A_i R) to the Schur matrix. See `terms.Terms` for the arrays.

For a few terms i at a time: write L A_i R = QᵀP, evaluate it at the positions that the terms j ≥ i use, and take
the inner products with those terms.
"""

import numpy as np

from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport daxpy, dgemm

from sdpmesh.solver.schur.from_blocks.formulas cimport COVER, DENSE, RANK_ONE

cdef extern from "vector_loops.h" nogil:
    enum: STRIP
    void mix_strip(
        Py_ssize_t count, const int* rows, const double* weights, const double* strip, double* out, Py_ssize_t stride
    )
    void add_two_rows(
        Py_ssize_t count, double scale, const double* one, double* first, const double* other, double* second
    )

cdef enum:
    PANEL = 32  # terms that share one product with a dense table
    SHORT_ROW = 32  # up to this length, a plain loop beats a call to BLAS

cdef int ONE = 1
cdef double PLUS = 1, ZERO = 0


cdef inline void add_row(int n, double scale, const double* source, double* target) noexcept nogil:
    cdef int i
    if n > SHORT_ROW:
        daxpy(&n, &scale, <double*> source, &ONE, target, &ONE)
    else:
        for i in range(n):
            target[i] += scale * source[i]


cdef inline void sample(
    const double* q, const double* p, Py_ssize_t n, int rank, const int* positions, Py_ssize_t count, double* out,
    Py_ssize_t stride,
) noexcept nogil:
    """QᵀP + PᵀQ at the positions."""
    cdef Py_ssize_t at, k, a, b
    cdef double total
    for at in range(count):
        a, b, total = positions[2 * at], positions[2 * at + 1], 0
        for k in range(rank):
            total += q[k * n + a] * p[k * n + b] + q[k * n + b] * p[k * n + a]
        out[at * stride] = total


cdef class Target:
    """Adds the inner products of constraints i ≤ j into `values`, which may be of single precision.

    With `row_starts`, a product goes to row_starts[i] + j. With `slots`, it goes to the slot that is listed for its
    pair. With neither, the products are stored one after another.
    """

    cdef double[::1] doubles
    cdef float[::1] singles
    cdef const long long[::1] row_starts, slots
    cdef bint single, by_row, by_slot
    cdef Py_ssize_t filled

    def __init__(self, values, row_starts=None, slots=None):
        self.single, self.by_row, self.by_slot = values.dtype == np.float32, row_starts is not None, slots is not None
        self.row_starts, self.slots = row_starts, slots
        if self.single:
            self.singles = values
        else:
            self.doubles = values

    cdef void add(
        self, const int* members, Py_ssize_t count, Py_ssize_t pair, double scale, const double* products
    ) noexcept nogil:
        """Adds the products of members[0] with each of the members. `pair` numbers the first of them."""
        cdef Py_ssize_t j, at, own = members[0], start
        if self.by_row:
            start = self.row_starts[own]
            for j in range(count):
                at = start + members[j] if members[j] >= own else self.row_starts[members[j]] + own
                if self.single:
                    self.singles[at] += <float> (scale * products[j])
                else:
                    self.doubles[at] += scale * products[j]
        elif self.by_slot:
            for j in range(count):
                self.doubles[self.slots[pair + j]] += scale * products[j]
        else:
            add_row(count, scale, products, &self.doubles[self.filled])
            self.filled += count

    def add_columns(
        self, const long long[::1] starts, const int[::1] members, const double[::1] values,
        const double[::1] weights, const long long[::1] chosen, const long long[::1] first_pair,
    ):
        """Σ weight · column · columnᵀ over the chosen columns of a sparse matrix."""
        cdef Py_ssize_t k, column, i, last
        with nogil:
            for k in range(chosen.shape[0]):
                column = chosen[k]
                last = starts[column + 1]
                for i in range(starts[column], last):
                    self.add(&members[i], last - i, first_pair[i], weights[column] * values[i], &values[i])

    def add_products(self, terms, const long long[:, ::1] spans, const double[::1] products):
        """Adds the products that a Target with neither `row_starts` nor `slots` has stored for these spans."""
        cdef const long long[::1] first_term = terms.first_term, first_pair = terms.first_pair
        cdef const int[::1] members = terms.constraint
        cdef Py_ssize_t span, term, count, at = 0
        with nogil:
            for span in range(spans.shape[0]):
                for term in range(spans[span, 1], spans[span, 2]):
                    count = first_term[spans[span, 0] + 1] - term
                    self.add(&members[term], count, first_pair[term], 1, &products[at])
                    at += count


cdef class Kernel:
    """The terms and some scratch space. One thread uses it at a time."""

    cdef const long long[::1] first_term, first_entry, first_position, first_pair, first_cell
    cdef const int[::1] orders, constraint, row, col, position, rank, needed
    cdef const int[:, ::1] positions
    cdef const signed char[::1] formula, whole
    cdef const double[::1] value, tables
    cdef double[::1] q, p, square, sampled, products
    cdef int[::1] slot

    def __init__(self, terms):
        self.first_term, self.first_entry = terms.first_term, terms.first_entry
        self.first_position, self.position, self.positions = terms.first_position, terms.position, terms.positions
        self.first_pair, self.first_cell, self.tables = terms.first_pair, terms.first_cell, terms.tables
        self.orders, self.constraint, self.row, self.col = terms.orders, terms.constraint, terms.row, terms.col
        self.rank, self.needed = terms.rank, terms.needed
        self.formula, self.whole, self.value = terms.formula, terms.whole, terms.value
        n = int(terms.orders.max(initial=1))
        self.q, self.p, self.square = np.empty(n * n), np.empty(n * n), np.empty(n * n)
        counts = np.diff(terms.first_term)
        widths = np.where(terms.first_cell[:len(counts)] < terms.first_cell[1:], np.minimum(counts, PANEL), STRIP)
        self.sampled = np.zeros((widths * np.diff(terms.first_position)).max(initial=1))
        self.products = np.empty(PANEL * counts.max(initial=1))
        self.slot = np.full(n, -1, np.intc)

    def add(self, const long long[:, ::1] spans, const double[::1] left, const double[::1] right, Target target):
        """Each span is a block, the start and end of a range of its terms, and where it lies in `left` and `right`."""
        cdef Py_ssize_t span
        with nogil:
            for span in range(spans.shape[0]):
                self.add_span(
                    spans[span, 0], spans[span, 1], spans[span, 2], &left[spans[span, 3]], &right[spans[span, 3]],
                    target,
                )

    cdef void add_span(
        self, Py_ssize_t block, Py_ssize_t first, Py_ssize_t last, const double* left, const double* right,
        Target target,
    ) noexcept nogil:
        cdef bint tabled = self.first_cell[block + 1] > self.first_cell[block]
        cdef int width, k, count, positions = self.first_position[block + 1] - self.first_position[block]
        cdef const double* table
        cdef Py_ssize_t term, entry
        while first < last:
            width, count = min(last - first, PANEL if tabled else STRIP), self.first_term[block + 1] - first
            for k in range(width):
                self.factor(first + k, self.orders[block], left, right)
                if tabled:
                    self.evaluate(block, first + k, positions, &self.sampled[<Py_ssize_t> k * positions], 1)
                else:
                    self.evaluate(block, first + k, self.needed[first + k], &self.sampled[k], STRIP)
            if tabled:
                table = &self.tables[self.first_cell[block] + (first - self.first_term[block]) * positions]
                dgemm("T", "N", &count, &width, &positions, &PLUS, <double*> table, &positions, &self.sampled[0],
                      &positions, &ZERO, &self.products[0], &count)
            else:
                for term in range(first, first + count):
                    entry = self.first_entry[term]
                    mix_strip(self.first_entry[term + 1] - entry, &self.position[entry], &self.value[entry],
                              &self.sampled[0], &self.products[term - first], count)
            for k in range(width):
                target.add(
                    &self.constraint[first + k], count - k, self.first_pair[first + k], 1,
                    &self.products[k * count + k],
                )
            first += width

    cdef void factor(self, Py_ssize_t term, int n, const double* left, const double* right) noexcept nogil:
        """Q and P with L A R = QᵀP."""
        cdef Py_ssize_t entry, a, b, k, first = self.first_entry[term], last = self.first_entry[term + 1]
        cdef Py_ssize_t used = 0, size = n * sizeof(double)
        cdef double* q = &self.q[0]
        cdef double* p = &self.p[0]
        cdef double value
        memset(p, 0, self.rank[term] * size)
        if self.formula[term] == DENSE:
            for entry in range(first, last):
                a, b = self.row[entry], self.col[entry]
                p[a * n + b] += self.value[entry]
                p[b * n + a] += self.value[entry]
            dgemm("N", "N", &n, &n, &n, &PLUS, <double*> left, &n, p, &n, &ZERO, q, &n)
            memcpy(p, right, n * size)
        elif self.formula[term] == RANK_ONE:
            memset(q, 0, size)
            for entry in range(first, last):
                if self.row[entry] != self.row[first]:
                    break
                b, value = self.col[entry], self.value[entry] * (2 if entry == first else 1)
                add_row(n, value / (2 * self.value[first]), left + b * n, q)
                add_row(n, value, right + b * n, p)
        elif self.formula[term] == COVER:
            for entry in range(first, last):
                a, b = self.row[entry], self.col[entry]
                if self.slot[a] < 0:
                    self.slot[a] = used
                    memcpy(q + used * n, left + a * n, size)
                    memcpy(p + (used + 1) * n, right + a * n, size)
                    memset(q + (used + 1) * n, 0, size)
                    used += 2
                k = self.slot[a]
                add_two_rows(n, self.value[entry], right + b * n, p + k * n, left + b * n, q + (k + 1) * n)
            for entry in range(first, last):
                self.slot[self.row[entry]] = -1
        else:
            for entry in range(first, last):
                a, b = self.row[entry], self.col[entry]
                for k in range(1 if a == b else 2):
                    if self.slot[a] < 0:
                        self.slot[a] = used
                        memcpy(q + used * n, left + a * n, size)
                        used += 1
                    value = self.value[entry] * (2 if a == b else 1)
                    add_row(n, value, right + b * n, p + <Py_ssize_t> self.slot[a] * n)
                    a, b = b, a
            for entry in range(first, last):
                self.slot[self.row[entry]] = self.slot[self.col[entry]] = -1

    cdef void evaluate(
        self, Py_ssize_t block, Py_ssize_t term, Py_ssize_t count, double* out, Py_ssize_t stride
    ) noexcept nogil:
        """QᵀP + PᵀQ at the block's first `count` positions."""
        cdef int n = self.orders[block], rank = self.rank[term]
        cdef const int* positions = &self.positions[self.first_position[block], 0]
        cdef double* square = &self.square[0]
        cdef Py_ssize_t at, a, b
        if self.whole[term]:
            dgemm("N", "T", &n, &n, &rank, &PLUS, &self.p[0], &n, &self.q[0], &n, &ZERO, square, &n)
            for at in range(count):
                a, b = positions[2 * at], positions[2 * at + 1]
                out[at * stride] = square[a * n + b] + square[b * n + a]
        elif rank == 1:  # constant ranks let the compiler drop the inner loop
            sample(&self.q[0], &self.p[0], n, 1, positions, count, out, stride)
        elif rank == 2:
            sample(&self.q[0], &self.p[0], n, 2, positions, count, out, stride)
        else:
            sample(&self.q[0], &self.p[0], n, rank, positions, count, out, stride)
