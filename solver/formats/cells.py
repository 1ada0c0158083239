"""Splits a table's text into columns of cells, whatever its delimiter, and drops titles, comments and empty rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest

from solver.errors import InputError
from solver.formats import limits

# Of delimiters that split a table equally well, the first is taken: a comma may also be a decimal mark.
_DELIMITERS = "\t;|, "
_SAMPLE_ROWS = 200
_MOST_COLUMNS = 1000
# Python's strings and lists for a table take about this many times its text.
_BYTES_PER_CHARACTER = 40


@dataclass(frozen=True)
class Cells:
    columns: list[list[str]]
    numbers: list[int]  # each row's line

    def from_row(self, first: int) -> "Cells":
        return Cells([column[first:] for column in self.columns], self.numbers[first:])


def split_cells(data: bytes) -> Cells:
    limits.check_memory(_BYTES_PER_CHARACTER * len(data), "reading the table")
    text = data.decode()
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own hint
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared and declared[1] != '"' else max(_DELIMITERS, key=lambda d: _fit(text, d))
    numbered = list(_rows(text, delimiter))
    widths = Counter(len(row) for _, row in numbered[-_SAMPLE_ROWS:])
    width = max(widths, key=lambda count: (count > 1, widths[count], count), default=0)
    first = _first_row([row for _, row in numbered[:_SAMPLE_ROWS]], width)
    numbers, rows = [number for number, _ in numbered[first:]], [row for _, row in numbered[first:]]
    width = max(width, len(rows[0])) if rows else 0
    limits.check_count(width, _MOST_COLUMNS, "the number of columns in a table")
    for number, row in numbered[first:]:
        if len(row) > width > 1:
            raise InputError(f"line {number} has {len(row)} columns, but the table has {width}")
    columns = [list(column) for column in zip_longest(*rows, fillvalue="")]
    return Cells([column for column in columns if any(column)], numbers)


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds something, with its line, and without the empty cells at its end."""
    if delimiter == " ":
        text = text.replace("\t", " ")
    # Comments go before the parser can see a quote in them. Lines such as `#12,b,1` are rows.
    reader = csv.reader(
        io.StringIO(re.sub(r"(?m)^[ \t]*(?:#|%|//)(?![^\s,;|]+[,;|\t]).*", "", text)),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    line = 1
    try:
        for cells in reader:
            row = list(map(str.strip, cells))
            while row and not row[-1]:
                row.pop()
            if row:
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {line}: the table cannot be split into cells ({error}); is a quote left open?"
        ) from None


def _fit(text: str, delimiter: str) -> float:
    """The share of rows that the delimiter splits, in tenths. The first rows, which may be a title, do not count."""
    try:
        rows = [row for _, row in islice(_rows(text[: 500 * _SAMPLE_ROWS], delimiter), _SAMPLE_ROWS)]
    except InputError:
        return 0
    later = rows[len(rows) // 2 :]
    return round(sum(len(row) > 1 for row in later) / max(len(later), 1), 1) - 0.5 * (delimiter == " ")


def _first_row(rows: list[list[str]], width: int) -> int:
    """The header or the first row of data. Rows above it are a title: they are short, or words above other words."""

    def has_number(row: list[str]) -> bool:
        return any(re.fullmatch(r"[-+]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?", cell) for cell in row)

    first = 0
    while first + 1 < len(rows):
        row = rows[first]
        alone = sum(map(bool, row)) == 1 and width > 1
        if not (alone or (len(row) != width and not has_number(row[:2]) and _is_title(rows[first:], width))):
            break
        first += 1
    return first


def _is_title(rows: list[list[str]], width: int) -> bool:
    """A row of words whose width is not the table's. It is the header where it heads columns that are mostly empty."""
    return not re.match(r"(?i)source|from|src|row", rows[0][0]) or len(rows[0]) < width
