# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3 -ffp-contract=off
"""Passes over a problem's table of entries that need no temporary of the table's length.

`d` has a number for each row of each block, and D = diag(d). A result "by matrix" lists C, A_1, …, A_m. In a flat
array, entry (row, col) of a block stands at starts[block] + row · stride[block] + col.
"""

import numpy as np

from libc.math cimport fabs, log2
from libc.stdint cimport int32_t, int64_t


def is_canonical(const int32_t[::1] matrix, const int32_t[::1] block, const int32_t[::1] row, const int32_t[::1] col):
    """Whether the entries lie in upper triangles and are sorted, without repeats."""
    cdef Py_ssize_t k
    cdef int32_t change
    for k in range(matrix.shape[0]):
        change = 1 if k == 0 else (
            matrix[k] - matrix[k - 1] or block[k] - block[k - 1] or row[k] - row[k - 1] or col[k] - col[k - 1]
        )
        if change <= 0 or not 0 <= row[k] <= col[k]:
            return False
    return True


def first_outside(
    const int32_t[::1] matrix, const int32_t[::1] block, const int32_t[::1] col, Py_ssize_t m, const int64_t[::1] sizes
):
    """The first entry of a canonical table that lies in no matrix or in no block, or None."""
    cdef Py_ssize_t k
    for k in range(matrix.shape[0]):
        if not (0 <= matrix[k] <= m and 0 <= block[k] < sizes.shape[0] and col[k] < sizes[block[k]]):
            return k
    return None


cdef inline int64_t root_of(int64_t* parent, int64_t node) noexcept nogil:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


cdef class EntryLoops:
    """A view of a `Problem`, whose indices `from_entries` has checked."""

    cdef const int32_t[::1] block, row, col
    cdef const double[::1] value
    cdef const int64_t[::1] offsets, first  # each block's first row, and each matrix's first entry
    cdef Py_ssize_t n, matrices

    def __init__(self, problem):
        self.block, self.row, self.col = [
            np.ascontiguousarray(column, np.int32) for column in (problem.block, problem.row, problem.col)
        ]
        self.value, self.offsets = np.ascontiguousarray(problem.value, float), problem.offsets
        self.n, self.matrices, self.first = problem.n, problem.m + 1, problem.first_entries

    cdef inline double scaled_value(self, Py_ssize_t k, const double* d) noexcept nogil:
        d += self.offsets[self.block[k]]
        return self.value[k] * d[self.row[k]] * d[self.col[k]]

    cdef inline double weight(self, Py_ssize_t k) noexcept nogil:
        return 1 + (self.row[k] != self.col[k])

    def sums(self, const double[::1] d, *, bint squares):
        """By matrix M, the sum of the squares, or else of the sizes, of all entries of D M D."""
        cdef double[::1] result = np.empty(self.matrices)
        cdef Py_ssize_t i, k
        cdef double total, size
        with nogil:
            for i in range(self.matrices):
                total = 0
                for k in range(self.first[i], self.first[i + 1]):
                    size = fabs(self.scaled_value(k, &d[0]))
                    total += self.weight(k) * (size * size if squares else size)
                result[i] = total
        return result.base

    def scaled(self, const double[::1] d, const double[::1] divisors):
        """The table's values for the matrices D M D, each over its divisor."""
        cdef double[::1] result = np.empty(self.value.shape[0])
        cdef Py_ssize_t i, k
        with nogil:
            for i in range(self.matrices):
                for k in range(self.first[i], self.first[i + 1]):
                    result[k] = self.scaled_value(k, &d[0]) / divisors[i]
        return result.base

    def largest_by_matrix(self, const double[::1] d):
        """By matrix M, the largest size of an entry of D M D."""
        cdef double[::1] result = np.empty(self.matrices)
        cdef Py_ssize_t i, k
        cdef double largest
        with nogil:
            for i in range(self.matrices):
                largest = 0
                for k in range(self.first[i], self.first[i + 1]):
                    largest = max(largest, fabs(self.scaled_value(k, &d[0])))
                result[i] = largest
        return result.base

    def largest_by_row(self, const double[::1] d, const double[::1] divisors):
        """For each row, its largest size in the matrices D M D, each over its divisor. A divisor of 0 skips one."""
        cdef double[::1] result = np.zeros(self.n)
        cdef Py_ssize_t i, k
        cdef double size
        cdef double* own
        with nogil:
            for i in range(self.matrices):
                for k in range(self.first[i], self.first[i + (divisors[i] != 0)]):
                    size, own = fabs(self.scaled_value(k, &d[0])) / divisors[i], &result[self.offsets[self.block[k]]]
                    own[self.row[k]] = max(own[self.row[k]], size)
                    own[self.col[k]] = max(own[self.col[k]], size)
        return result.base

    def logarithmic_deviations(self):
        """For each row, the mean of log₁₀|entry| less that mean in the entry's matrix, over the row and its column."""
        cdef double[::1] sums = np.zeros(self.n), counts = np.zeros(self.n)
        cdef Py_ssize_t i, k, at
        cdef double total, size
        with nogil:
            for i in range(self.matrices):
                total = 0
                for k in range(self.first[i], self.first[i + 1]):
                    size, at = log2(fabs(self.value[k])), self.offsets[self.block[k]]
                    total += size
                    sums[at + self.row[k]] += size
                    sums[at + self.col[k]] += size
                size = total / (self.first[i + 1] - self.first[i])
                for k in range(self.first[i], self.first[i + 1]):
                    at = self.offsets[self.block[k]]
                    sums[at + self.row[k]] -= size
                    sums[at + self.col[k]] -= size
                    counts[at + self.row[k]] += 1
                    counts[at + self.col[k]] += 1
        return np.log10(2) * sums.base / np.maximum(1, counts.base)

    def inner_products(self, const double[::1] flat, const int64_t[::1] starts, const int64_t[::1] stride):
        """By matrix, the inner product with the symmetric blocks in a flat array."""
        cdef double[::1] result = np.empty(self.matrices)
        cdef Py_ssize_t i, k, block
        cdef double total
        with nogil:
            for i in range(self.matrices):
                total = 0
                for k in range(self.first[i], self.first[i + 1]):
                    block = self.block[k]
                    total += self.weight(k) * self.value[k] * flat[
                        starts[block] + self.row[k] * stride[block] + self.col[k]
                    ]
                result[i] = total
        return result.base

    def add_combination(
        self, const double[::1] factors, double[::1] flat, const int64_t[::1] starts, const int64_t[::1] stride,
        *, bint mirrored,
    ):
        """Adds Σ factor · matrix to the upper triangles in a flat array, and if `mirrored` to the lower ones too.

        A negative start skips its block. C comes last, so that it is not lost beside large terms that cancel.
        """
        cdef Py_ssize_t turn, i, k, last, block, width
        cdef double factor
        cdef double* own
        cdef const int32_t* blocks = &self.block[0]
        cdef const int32_t* row = &self.row[0]
        cdef const int32_t* col = &self.col[0]
        cdef const double* value = &self.value[0]
        with nogil:
            for turn in range(self.matrices):
                i = (turn + 1) % self.matrices
                factor, k, last = factors[i], self.first[i], self.first[i + (factors[i] != 0)]
                while k < last:
                    block = blocks[k]
                    own, width = &flat[starts[block]] if starts[block] >= 0 else NULL, stride[block]
                    while k < last and blocks[k] == block:
                        if own:
                            own[row[k] * width + col[k]] += factor * value[k]
                            if mirrored:
                                own[col[k] * width + row[k]] = own[row[k] * width + col[k]]
                        k += 1

    def in_rows(self, const unsigned char[::1] kept):
        """The entries whose rows are marked."""
        cdef int64_t[::1] found = np.empty(self.value.shape[0] + 1, np.int64)  # only the part that is filled is resident
        cdef Py_ssize_t k, count = 0
        with nogil:
            for k in range(self.value.shape[0]):
                found[count] = k
                count += kept[self.offsets[self.block[k]] + self.row[k]]
        return found.base[:count]

    def components(self):
        """For each row, the first of the rows with which the entries connect it."""
        cdef int64_t[::1] parent = np.arange(self.n, dtype=np.int64)
        cdef Py_ssize_t k
        cdef int64_t at, one, other
        with nogil:
            for k in range(self.value.shape[0]):
                at = self.offsets[self.block[k]]
                if parent[at + self.row[k]] != parent[at + self.col[k]]:
                    one, other = root_of(&parent[0], at + self.row[k]), root_of(&parent[0], at + self.col[k])
                    parent[max(one, other)] = min(one, other)
            for k in range(self.n):
                parent[k] = parent[parent[k]]
        return parent.base
