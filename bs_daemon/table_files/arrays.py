"""Tables that NumPy and SciPy read: .npy, .npz and Matrix Market. Nothing is unpickled."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bs_daemon.table_files.by_rows import turned
from bs_daemon.table_files.forms import read_sheet
from bs_daemon.table_files.places import Locator, as_row, placed_by
from bs_daemon.table_files.reading import Hints, Reading, pick_part
from bs_daemon.table_files.sheet_layout import past_the_limit
from protocol.support import limits
from protocol.support.errors import InputError, SourceError, quoted
from protocol.support.sheet import Row, lines_of, whole_number

_MATRIX_MARKET = "Matrix Market file"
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


@contextmanager
def unreadable_as(kind: str, source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # these libraries raise whatever a damaged file leads them into
        raise InputError(f"{source}: not a readable {kind}: {str(error)[:200]}") from None


def check_unpacked(size: int, most: int, source: str) -> None:
    if size > most:
        raise InputError(f"{source}: unpacked, it is larger than the limit of {most:,} bytes")


def read_npy(data: bytes, source: str, hints: Hints) -> Reading:
    check_unpacked(len(data), 2 * limits.MAX_ARRAY_BYTES, source)
    if b"'|O'" in data[:1000]:
        raise InputError(
            f"{source}: it holds pickled objects, which are not read; save a 0/1 array"
        )
    with unreadable_as(".npy file", source):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    return read_array(array, source, hints)._replace(syntax=".npy")


def read_npz(archive: zipfile.ZipFile, data: bytes, source: str, hints: Hints) -> Reading:
    check_unpacked(sum(i.file_size for i in archive.infolist()), 2 * limits.MAX_ARRAY_BYTES, source)
    with unreadable_as(".npz file", source):
        arrays = np.load(io.BytesIO(data), allow_pickle=False)
        if {"format", "shape", "data"} <= set(arrays):
            from scipy.sparse import load_npz

            check_shape(tuple(arrays["shape"].tolist()), source)
            array = dense(load_npz(io.BytesIO(data)))
        else:
            array = arrays[pick_part(list(arrays), hints, "array", source)]
    return read_array(array, source, hints)._replace(syntax=".npz")


def dense(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):
        matrix.check_format()  # toarray trusts the indices
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def check_shape(shape: tuple[int, ...], source: str) -> None:
    if len(shape) != 2 or not all(shape):
        raise InputError(f"{source}: a table has rows and columns, and this has the shape {shape}")
    short, long = sorted(shape)
    is_pairs = shape[1] <= 3 and long <= limits.MAX_TABLE_CELLS
    if not is_pairs and (long > limits.MAX_SHEET_ROWS or short > limits.MAX_SHEET_COLUMNS):
        raise past_the_limit(source)


def read_array(array: Any, source: str, hints: Hints, locate: Locator = as_row) -> Reading:
    if array.dtype.kind not in "biuf":
        raise InputError(f"{source}: it holds values of type {array.dtype}, and not plain numbers")
    check_shape(array.shape, source)
    binary = len(array) <= limits.MAX_SHEET_ROWS and ((array == 0) | (array == 1)).all()
    if binary and hints.form in (None, "matrix", "codes-as-rows"):
        rows = [(np.flatnonzero(row) + 1).tolist() for row in array]
        found = Reading("matrix", rows, array.shape[1], is_bare=True)
        return turned(found, hints.form) if hints.form == "codes-as-rows" else found
    with placed_by(locate):
        return read_sheet(array_rows(array), source, hints.for_bare_numbers())


def array_rows(array: Any) -> Iterator[Row]:
    for number, row in enumerate(array, 1):
        cells = [cell_text(value) for value in row[: limits.MAX_SHEET_ROWS + 1].tolist()]
        yield Row(number, cells or ["[]"])


def cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()


def read_matrix_market(text: str, source: str, hints: Hints) -> Reading:
    """SciPy reads it, and a fault is traced back to its line."""
    from scipy.io import mminfo, mmread

    data = (text.strip() + "\n").encode()
    try:
        with unreadable_as(_MATRIX_MARKET, source):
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
        with unreadable_as(_MATRIX_MARKET, source):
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
    """Refuse the first bad or repeated entry. It is slow, so it runs only on a doubt."""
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
