"""Rows of numbers, as spreadsheets, pandas, NumPy and MATLAB save them."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from protocol.support.errors import InputError, quoted

_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
# #REF!, #N/A and the like stand for a lost value, and must not hide their row as a comment.
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:[A-Z/0]+[!?]|N/?[AV]\b|#*(?=[\t;,] *[0-9]))")
_DELIMITERS = "\t;,|"
_TRUTH_VALUES = {"true": 1, "false": 0}


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_rows(text: str, source: str) -> Iterator[Row]:
    """Trimmed cells of each line, without blank lines and # or % comments."""
    lines = text.split("\n")
    if lines[0].strip().strip('"').lower().startswith("sep="):
        lines[0] = ""
    delimiter = _delimiter(lines)
    for number, line in enumerate(lines, 1):
        if is_comment(line):
            continue
        if delimiter is None:
            cells = line.replace('"', " ").split()
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"{source}, line {number}: {error}") from None
        else:
            cells = line.split(delimiter)
        cells = [cell.strip().strip("'") for cell in cells]
        if any(cells):
            yield Row(number, cells)


def is_number(cell: str) -> bool:
    return len(cell) < 64 and (bool(_NUMBER.fullmatch(cell)) or cell.lower() in _TRUTH_VALUES)


def whole_number(cell: str, source: str, line: int) -> int:
    """Read 3, 3.0, 3,0 and 3.000e+00 alike, and TRUE and FALSE as 1 and 0."""
    if cell.isascii() and cell.isdigit() and len(cell) < 16:
        return int(cell)
    if cell.lower() in _TRUTH_VALUES:
        return _TRUTH_VALUES[cell.lower()]
    place = f"{source}, line {line}: {quoted(cell)}"
    if _GROUPED.fullmatch(cell):
        raise InputError(f"{place} may be a decimal or thousands; write it with digits only")
    value = float(cell.replace(",", ".")) if is_number(cell) else -1.0
    if not (0 <= value < 1e15 and value.is_integer()):
        raise InputError(f"{place} is not a whole number from 0 up")
    return int(value)


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(line)


def _delimiter(lines: list[str]) -> str | None:
    """Judge by lines with numbers and the fewest words, since a title may hold any mark."""
    sample = [
        re.sub(r'"[^"]*"', lambda match: "0" if re.search(r"\d", match[0]) else "a", line[:2000])
        for line in lines[:200] + lines[-200:]
        if not is_comment(line)
    ]
    data = [line.strip(" ") for line in sample if re.search(r"(?i)\d|true|false", line)]
    words = [len(re.findall(r"(?i)(?<!\d)[^\W\d]+", line)) for line in data]
    typical = sorted(words)[(len(words) - 1) // 2] if words else 0
    plain = [line for line, count in zip(data, words, strict=True) if count <= typical]
    return next((mark for mark in _DELIMITERS if any(mark in line for line in plain)), None)
