# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# distutils: extra_compile_args = -O3 -ffp-contract=off
"""Numbers from text and back. Both ways are exact, and neither depends on the locale."""

import numpy as np

from cpython.conversion cimport PyOS_double_to_string, PyOS_string_to_double
from cpython.mem cimport PyMem_Free
from libc.math cimport NAN, fabs, floor, fma, frexp, isfinite
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memchr, memcpy, strlen

cdef enum:
    WORD, SPACE, COMMENT, NEWLINE

cdef enum:
    LONGEST_NUMBER = 400  # room for the largest double without an exponent
    WIDEST_FIELD = 26  # a number and the separator after it
    POWERS = 290  # beyond this power of ten, the table's low parts would underflow
    EXACT_POWERS = 22  # the powers of ten that a double holds exactly
    SAFE_POWERS = 250  # up to this power of ten, the rounding errors of a product neither overflow nor underflow
    INDEX_DIGITS = 9  # an index of so many digits fits in 32 bits

# 10^k = high[POWERS + k] + low[POWERS + k], to 106 bits.
cdef double high[2 * POWERS + 1]
cdef double low[2 * POWERS + 1]


cdef tabulate():
    for k in range(-POWERS, POWERS + 1):
        power = int("1" + "0" * abs(k))
        top, bottom = (power, 1) if k >= 0 else (1, power)
        rounded = top / bottom
        numerator, denominator = rounded.as_integer_ratio()
        high[POWERS + k] = rounded
        low[POWERS + k] = (top * denominator - numerator * bottom) / (bottom * denominator)


tabulate()


cdef inline double exact_product(uint64_t mantissa, int exponent) noexcept:
    """mantissa · 10^exponent, correctly rounded where both factors are exact (Clinger's fast path)."""
    return mantissa * high[POWERS + exponent] if exponent >= 0 else mantissa / high[POWERS - exponent]


cdef inline double wide_product(uint64_t mantissa, int exponent) noexcept:
    """The same for up to 19 digits, in about twice the precision. NaN where that is too near a tie to round."""
    cdef uint64_t dropped = mantissa & 2047 if mantissa >> 53 else 0
    cdef double top = mantissa - dropped, power = high[POWERS + exponent]
    cdef double product = top * power, doubt = 1e-27 * product
    cdef double rest = fma(top, power, -product) + top * low[POWERS + exponent] + dropped * power
    return product + rest if product + (rest - doubt) == product + (rest + doubt) else NAN


cdef inline bint is_digit(char c) noexcept:
    return c'0' <= c <= c'9'


cdef double parse(const char *text, Py_ssize_t length) except? -1:
    """A decimal number with an E or D exponent, or NaN for any other word."""
    cdef char copy[LONGEST_NUMBER + 1]
    cdef Py_ssize_t at = text[0] == c'-' or text[0] == c'+', letter = 0
    cdef uint64_t mantissa = 0
    cdef int count = 0, exponent = 0, stated = 0, sign = 1
    cdef bint fraction = False
    cdef double size
    if length > LONGEST_NUMBER:
        return NAN
    while at < length:
        if is_digit(text[at]):
            mantissa = 10 * mantissa + (text[at] - c'0')
            count += 1
            exponent -= fraction
        elif text[at] == c'.' and not fraction:
            fraction = True
        else:
            break
        at += 1
    if count == 0:
        return NAN
    if at < length:
        letter = at
        at += 1
        if at < length and (text[at] == c'-' or text[at] == c'+'):
            sign = -1 if text[at] == c'-' else 1
            at += 1
        if at == length or ((text[letter] | 32) != c'e' and (text[letter] | 32) != c'd'):
            return NAN
        while at < length:
            if not is_digit(text[at]):
                return NAN
            stated = min(10 * stated + (text[at] - c'0'), 100000)
            at += 1
        exponent += sign * stated
    if count <= 19:
        while mantissa >> 53 and mantissa % 10 == 0:
            mantissa //= 10
            exponent += 1
        if mantissa >> 53 == 0 and -EXACT_POWERS <= exponent <= EXACT_POWERS:
            return (-1 if text[0] == c'-' else 1) * exact_product(mantissa, exponent)
        if -SAFE_POWERS <= exponent <= SAFE_POWERS:
            size = wide_product(mantissa, exponent)
            if isfinite(size):
                return -size if text[0] == c'-' else size
    memcpy(copy, text, length)
    copy[length] = 0
    if letter:
        copy[letter] = c'e'
    return PyOS_string_to_double(copy, NULL, NULL)


cdef class Scanner:
    """Splits a text into lines and words. A comment starts where a word would, and runs to the end of the line."""

    cdef bytes text
    cdef unsigned char kinds[256]
    cdef readonly Py_ssize_t words, lines  # lines without words do not count

    def __init__(self, bytes text, bytes separators, bytes comments):
        self.text = text
        for code in range(256):
            self.kinds[code] = SPACE if code in separators else COMMENT if code in comments else WORD
        self.kinds[10] = NEWLINE
        self.walk(NULL, NULL, NULL)

    def numbers(self):
        """Each word's value, each line's first word (and last their count), and where in the text each line is."""
        values = np.empty(self.words + 1)
        starts, offsets = np.empty((2, self.lines + 1), np.int64)
        cdef double[::1] value_view = values
        cdef int64_t[::1] start_view = starts, offset_view = offsets
        self.walk(&value_view[0], &start_view[0], &offset_view[0])
        starts[self.lines], offsets[self.lines] = self.words, len(self.text)
        return values[: self.words], starts, offsets

    cdef int walk(self, double *values, int64_t *starts, int64_t *offsets) except -1:
        cdef const unsigned char *text = self.text
        cdef Py_ssize_t at = 0, first, end = len(self.text), words = 0, lines = 0
        cdef bint fresh = True
        cdef unsigned char kind
        while at < end:
            kind = self.kinds[text[at]]
            if kind == COMMENT:
                while at < end and text[at] != 10:
                    at += 1
            elif kind == WORD:
                first = at
                while at < end and (self.kinds[text[at]] == WORD or self.kinds[text[at]] == COMMENT):
                    at += 1
                if values:
                    values[words] = parse(<const char *>text + first, at - first)
                    if fresh:
                        starts[lines], offsets[lines] = words, first
                words += 1
                lines += fresh
                fresh = False
            else:
                fresh |= kind == NEWLINE
                at += 1
        self.words, self.lines = words, lines
        return 0


cdef inline const char *after_blanks(const char *at) noexcept:
    while at[0] == c' ' or at[0] == c'\t':
        at += 1
    return at


cdef inline int32_t take_index(const char **cursor) noexcept:
    """The digits at the cursor, which moves on to the next word. −1 unless they are a word that another may follow."""
    cdef const char *at = cursor[0]
    cdef int32_t number = 0
    while is_digit(at[0]) and at - cursor[0] < INDEX_DIGITS:
        number = 10 * number + (at[0] - c'0')
        at += 1
    cursor[0] = after_blanks(at)
    return number if cursor[0] != at else -1


def plain_entries(bytes text, Py_ssize_t start, Py_ssize_t m, const int64_t[::1] sizes, const unsigned char[::1] square):
    """The lines `matrix block row column value` from `start` on, as five columns that are grouped by matrix.

    All but the matrix then count from 0, and row ≤ column. None unless each line is blank, or has nothing but four
    plain indices of a place in a block and a finite number. The zero byte that ends all `bytes` stops every loop.
    """
    cdef const char *first = <const char *>text + start
    cdef const char *end = <const char *>text + len(text)
    cdef const char *at = first
    cdef const char *word
    cdef int64_t[::1] places = np.zeros(m + 2, np.int64)
    cdef int32_t matrix, block, row, col
    cdef Py_ssize_t place
    # The first pass counts each matrix's entries, so that the second can put each one in its final place.
    while at < end:
        at = after_blanks(at)
        if at < end and at[0] != c'\n':
            matrix = take_index(&at)
            if not 0 <= matrix <= m:
                return None
            places[matrix + 1] += 1
        at = <const char *>memchr(at, c'\n', end - at)
        at = at + 1 if at else end
    np.cumsum(places, out=places.base)
    columns = [np.empty(places[m + 1], kind) for kind in (np.int32, np.int32, np.int32, np.int32, float)]
    cdef int32_t[::1] matrices = columns[0], blocks = columns[1], rows = columns[2], cols = columns[3]
    cdef double[::1] values = columns[4]
    at = first
    while at < end:
        at = after_blanks(at)
        if at < end and at[0] != c'\n':
            matrix = take_index(&at)
            block = take_index(&at) - 1
            row = take_index(&at) - 1
            col = take_index(&at) - 1
            row, col, word = min(row, col), max(row, col), at
            if not (0 <= block < sizes.shape[0] and 0 <= row and col < sizes[block] and (row == col or square[block])):
                return None
            while at[0] > c' ':
                at += 1
            place = places[matrix]
            places[matrix] += 1
            matrices[place], blocks[place], rows[place], cols[place] = matrix, block, row, col
            values[place] = parse(word, at - word)
            at = after_blanks(at)
            if not isfinite(values[place]) or (at < end and at[0] != c'\n'):
                return None
        at += 1
    return columns


cdef inline char *put_integer(char *out, uint64_t number) noexcept:
    cdef char digits[20]
    cdef int first = 20
    while True:
        first -= 1
        digits[first] = c'0' + number % 10
        number //= 10
        if number == 0:
            break
    while first < 20:
        out[0] = digits[first]
        out += 1
        first += 1
    return out


cdef char *put_by_python(char *out, double x) except NULL:
    cdef char *text = PyOS_double_to_string(x, c'r', 0, 0, NULL)
    cdef size_t length = strlen(text)
    memcpy(out, text, length)
    PyMem_Free(text)
    return out + length


cdef char *put_number(char *out, double x) except NULL:
    """At most 15 digits where they are seen to give x back, and otherwise 17, which always do."""
    cdef double size = fabs(x), product
    cdef int binary, exponent, count, point, at
    cdef uint64_t mantissa, shorter
    cdef char digits[20]
    if not isfinite(x) or (size != 0 and not 1e-270 < size < 1e270):
        return put_by_python(out, x)
    if x < 0:
        out[0] = c'-'
        out += 1
    if size < 1e15 and size == <double><int64_t>size:
        return put_integer(out, <int64_t>size)
    frexp(size, &binary)
    exponent = <int>floor((binary - 1) * 0.30102999566398120) - 16
    exponent += size >= high[POWERS + exponent + 17]
    # size / 10^exponent lies in [1e16, 1e17], where doubles are whole, so the rounding error holds the fraction.
    product = size * high[POWERS - exponent]
    mantissa = <int64_t>product + <int64_t>floor(
        fma(size, high[POWERS - exponent], -product) + size * low[POWERS - exponent] + 0.5
    )
    shorter, count = (mantissa + 50) // 100, exponent + 2
    while shorter % 10 == 0:
        shorter //= 10
        count += 1
    if -EXACT_POWERS <= count <= EXACT_POWERS and exact_product(shorter, count) == size:
        mantissa, exponent = shorter, count
    while mantissa % 10 == 0:
        mantissa //= 10
        exponent += 1
    count = put_integer(digits, mantissa) - digits
    point = count + exponent if -3 <= count + exponent < count else 1
    exponent += count - point
    if point <= 0:
        memcpy(out, b"0.000", 2 - point)
        out += 2 - point
    for at in range(count):
        if at == point and at:
            out[0] = c'.'
            out += 1
        out[0] = digits[at]
        out += 1
    if exponent:
        memcpy(out, b"e-", 2)
        out = put_integer(out + 1 + (exponent < 0), abs(exponent))
    return out


def format_rows(const int64_t[:, ::1] indices, const double[:] values, bytes between, bytes after):
    """For each value, its column of indices (none negative) and then the value, with `between` among them."""
    cdef Py_ssize_t row, field, fields = indices.shape[0], gap = len(between), tail = len(after)
    cdef char[::1] buffer = np.empty(values.shape[0] * ((fields + 1) * (WIDEST_FIELD + gap) + tail) + 1, np.int8)
    cdef char *out = &buffer[0]
    cdef const char *between_text = between
    cdef const char *after_text = after
    if fields and indices.shape[1] != values.shape[0]:
        raise ValueError("each value needs one column of indices")
    for row in range(values.shape[0]):
        for field in range(fields):
            out = put_text(put_integer(out, indices[field, row]), between_text, gap)
        out = put_text(put_number(out, values[row]), after_text, tail)
    return (&buffer[0])[: out - &buffer[0]]


cdef inline char *put_text(char *out, const char *text, Py_ssize_t length) noexcept:
    if length == 1:
        out[0] = text[0]
    else:
        memcpy(out, text, length)
    return out + length
