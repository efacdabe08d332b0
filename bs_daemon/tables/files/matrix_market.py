"""A table in a Matrix Market file. SciPy reads it, and a fault is traced back to its line."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from bs_daemon.tables.files.arrays import check_shape, dense, read_array, unreadable_as
from bs_daemon.tables.files.reading import Hints, Reading
from protocol.support.errors import InputError, SourceError, quoted
from protocol.support.sheet import Row, lines_of, whole_number

_KIND = "Matrix Market file"
_ABOVE_THE_ENTRIES = re.compile(r"(?:[ \t]*+(?:%.*+)?\n)*+.*\n?")
# SciPy reads a value as far as it can and drops the rest, so that 0.5 may be the integer 0.
_ODD_INTEGER = re.compile(r"[^0-9\s]")
_ODD_REAL = re.compile(r"[^0-9\s.eE+-]|[eE](?![+-]?[0-9])|\.[0-9]*+\.")


class _Header(NamedTuple):
    rows: int
    columns: int
    entries: int
    layout: str
    field: str
    symmetry: str


class _Entry(NamedTuple):
    line: int
    row: int
    column: int
    value: int


def read_matrix_market(text: str, source: str, hints: Hints) -> Reading:
    from scipy.io import mminfo, mmread

    data = (text.strip() + "\n").encode()
    try:
        with unreadable_as(_KIND, source):
            header = _Header(*mminfo(io.BytesIO(data)))
    except InputError:
        if size := next(_lines(text), None):  # a bad number there makes the better message
            for cell in size.cells:
                whole_number(cell, source, size.line)
        raise
    n, k = header.rows, header.columns
    check_shape((n, k), source)
    if header.entries > n * k:
        raise InputError(f"{source}: it lists more entries than a {n} x {k} matrix has")
    if header.field == "complex":
        raise InputError(f"{source}: it holds complex values, and not plain numbers")
    above = _ABOVE_THE_ENTRIES.match(text)
    assert above
    if (_ODD_INTEGER if header.field == "integer" else _ODD_REAL).search(text, above.end()):
        _check_entries(text, header, source)
    try:
        with unreadable_as(_KIND, source):
            array = dense(mmread(io.BytesIO(data)))
    except InputError:
        _check_entries(text, header, source)
        raise
    # SciPy adds up an entry that is listed twice.
    if header.layout == "coordinate" and (array > 1).any():
        _check_entries(text, header, source)
    # Lists of codes have no gaps, so entries that are scattered can only be those of a matrix.
    has_gaps = ((array[:, :-1] == 0) & (array[:, 1:] != 0)).any()
    if header.layout == "coordinate" and has_gaps and hints.form is None:
        hints = replace(hints, form="matrix")

    def locate(row: int, value: str | None) -> str:
        _check_entries(text, header, source)
        for entry in _entries(text, header, source):
            mirrored = header.symmetry != "general" and entry.column == row
            if (entry.row == row or mirrored) and str(entry.value) == value:
                return f"line {entry.line}"
        return f"row {row} of the matrix"

    return read_array(array, source, hints, locate)._replace(syntax="Matrix Market")


def _check_entries(text: str, header: _Header, source: str) -> None:
    """This is slow, so it runs only once something is in doubt."""
    listed = bytearray(header.rows * header.columns)
    for line, row, column, value in _entries(text, header, source):
        place = (row - 1) * header.columns + column - 1
        if value:
            if listed[place]:
                raise SourceError(f"row {row}, column {column} is listed twice", source, line)
            listed[place] = 1


def _lines(text: str) -> Iterator[Row]:
    """The size of the matrix, and then its entries."""
    for number, line in enumerate(lines_of(text), 1):
        if line.strip() and not line.lstrip().startswith("%"):
            yield Row(number, line.split())


def _entries(text: str, header: _Header, source: str) -> Iterator[_Entry]:
    lines = _lines(text)
    size_line, _ = next(lines)
    places = _dense_places(header)
    wanted = 1 if header.layout == "array" else 2 if header.field == "pattern" else 3
    for count, (line, cells) in enumerate(lines, 1):
        if len(cells) < wanted:
            cause = f"{quoted(' '.join(cells))} has too few values for an entry"
            raise SourceError(cause, source, line)
        numbers = [whole_number(cell, source, line) for cell in cells[:wanted]]
        place = next(places, None) if wanted == 1 else (numbers[0], numbers[1])
        if place is None or count > header.entries:
            raise SourceError(f"there are more entries than line {size_line} says", source, line)
        row, column = place
        if not (1 <= row <= header.rows and 1 <= column <= header.columns):
            raise SourceError(
                f"row {row}, column {column} is outside the {header.rows} x "
                f"{header.columns} matrix, whose rows and columns count from 1",
                source,
                line,
            )
        yield _Entry(line, row, column, 1 if wanted == 2 else numbers[-1])


def _dense_places(header: _Header) -> Iterator[tuple[int, int]]:
    """Column by column. A symmetric matrix gives only its lower triangle."""
    for column in range(1, header.columns + 1):
        first = {"general": 1, "skew-symmetric": column + 1}.get(header.symmetry, column)
        for row in range(first, header.rows + 1):
            yield row, column
