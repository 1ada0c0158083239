# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3
"""Finds the cheapest way to write each term as a sum of outer products. See `terms.Terms` for the arrays."""

import numpy as np

from libc.math cimport fabs

# Products of a rank-one matrix's entries agree to a few roundings, also after scaling.
cdef double RANK_ONE_ERROR = 4e-15
# A term with more than one entry in this many of its block is multiplied faster as a dense matrix.
cdef Py_ssize_t DENSE_DIVISOR = 12


cdef bint is_rank_one(const double* value, Py_ssize_t count, int rows) noexcept nogil:
    """Sorted entries that fill a triangle begin with its whole first row."""
    cdef Py_ssize_t i, j, entry = 0
    if rows < 2 or count != <Py_ssize_t> rows * (rows + 1) // 2:
        return False
    for i in range(rows):
        for j in range(i, rows):
            if fabs(value[entry] * value[0] - value[i] * value[j]) > RANK_ONE_ERROR * fabs(value[i] * value[j]):
                return False
            entry += 1
    return True


def choose(terms, const int[::1] orders):
    """Fills in `formula` and `rank`, and transposes entries of a COVER term so that `row` is in the cover."""
    cdef const long long[::1] first_term = terms.first_term, first_entry = terms.first_entry
    cdef int[::1] row = terms.row, col = terms.col, rank = terms.rank
    cdef const double[::1] value = terms.value
    cdef signed char[::1] formula = terms.formula
    cdef int[::1] degree = np.zeros(np.max(orders, initial=1), np.intc), covers = np.zeros_like(degree)
    cdef Py_ssize_t block, term, entry, first, last, n
    cdef int rows, cover, a, b
    for block in range(orders.shape[0]):
        n = orders[block]
        for term in range(first_term[block], first_term[block + 1]):
            first, last, rows, cover = first_entry[term], first_entry[term + 1], 0, 0
            for entry in range(first, last):
                a, b = row[entry], col[entry]
                rows += (degree[a] == 0) + (a != b and degree[b] == 0)
                degree[a] += 1
                degree[b] += a != b
            for entry in range(first, last):
                a = col[entry] if degree[col[entry]] > degree[row[entry]] else row[entry]
                cover += covers[a] == 0
                covers[a] = 1
            if is_rank_one(&value[first], last - first, rows):
                formula[term], rank[term] = RANK_ONE, 1
            elif 2 * cover < rows:
                formula[term], rank[term] = COVER, 2 * cover
                for entry in range(first, last):
                    if degree[col[entry]] > degree[row[entry]]:
                        row[entry], col[entry] = col[entry], row[entry]
            elif DENSE_DIVISOR * (last - first) > n * n and 2 * rows > n:
                formula[term], rank[term] = DENSE, n
            else:
                formula[term], rank[term] = ROWS, rows
            for entry in range(first, last):
                degree[row[entry]] = degree[col[entry]] = covers[row[entry]] = covers[col[entry]] = 0


def number_positions(terms, const int[::1] orders):
    """Fills in `position`, `needed` and `first_position`, and returns the positions' rows and columns.

    Numbering from a block's last term makes the positions that a term and its successors use a prefix of them all.
    """
    cdef const long long[::1] first_term = terms.first_term, first_entry = terms.first_entry
    cdef const int[::1] row = terms.row, col = terms.col
    cdef int[::1] position = terms.position, needed = terms.needed
    cdef long long[::1] first_position = terms.first_position
    cdef Py_ssize_t block, term, entry, at, first, n = np.max(orders, initial=1), count = 0
    cdef int[::1] number = np.zeros(n * n, np.intc)
    cdef int[:, ::1] positions = np.empty((row.shape[0], 2), np.intc)
    cdef int a, b
    for block in range(orders.shape[0]):
        n, first = orders[block], count
        for term in range(first_term[block + 1] - 1, first_term[block] - 1, -1):
            for entry in range(first_entry[term], first_entry[term + 1]):
                a, b = min(row[entry], col[entry]), max(row[entry], col[entry])
                if number[a * n + b] == 0:
                    positions[count, 0], positions[count, 1] = a, b
                    count += 1
                    number[a * n + b] = count - first
                position[entry] = number[a * n + b] - 1
            needed[term] = count - first
        for at in range(first, count):
            number[positions[at, 0] * n + positions[at, 1]] = 0
        first_position[block + 1] = count
    return np.array(positions[:count])
