"""Rows of numbers, as spreadsheets, pandas, NumPy and MATLAB save them."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice, tee
from sys import intern
from typing import NamedTuple

from protocol.support.errors import InputError, SourceError, printable, quoted

_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
# #REF!, #N/A and the like stand for a lost value, and must not hide their row as a comment.
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:[A-Z/0]+[!?]|N/?[AV]\b|#*(?=[\t;,] *[0-9]))")
_DELIMITERS = "\t;,|"
_SEPARATOR_HINT = re.compile(r'(?i)[\s"]*sep=')
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,13}")
_MOST_TITLE_LINES = 200
_MOST_LISTED = 20
_MOST_LINES_IN_A_CELL = 100
_CHUNK = _LONGEST_LINE = 1 << 20
_TRUTH_VALUES = {"true": 1, "false": 0}


class Row(NamedTuple):
    line: int
    cells: list[str]


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines lazily, so that a long file can be refused at the line that is too many."""
    start = 0
    while (end := text.find("\n", start + _CHUNK)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def read_rows(text: str, source: str) -> Iterator[Row]:
    """Trimmed cells of each line, without blank lines and # or % comments."""
    delimiter = delimiter_of(text)
    (lines,) = tee(enumerate(lines_of(text), 1), 1)  # so that a copy can look ahead
    for number, line in lines:
        if is_comment(line) or (number == 1 and _SEPARATOR_HINT.match(line)):
            continue
        if len(line) > _LONGEST_LINE:
            raise SourceError(f"over the limit of {_LONGEST_LINE:,} characters", source, number)
        if delimiter is None:
            cells = line.replace('"', " ").split()
        elif '"' in line:
            try:
                cells = _quoted_cells(line, lines, delimiter)
            except csv.Error as error:
                raise SourceError(str(error), source, number) from None
        else:
            cells = line.split(delimiter)
        cells = [intern(cell.strip().strip("'")) for cell in cells]
        if any(cells):
            yield Row(number, cells)


def _quoted_cells(line: str, below: Iterator[tuple[int, str]], delimiter: str) -> list[str]:
    """A quoted cell takes lines from `below`, unless its quote is never properly closed."""
    read, rest = partial(csv.reader, delimiter=delimiter, skipinitialspace=True), []
    if line.count('"') % 2:
        ahead = islice(tee(below)[1], _MOST_LINES_IN_A_CELL)
        trial = read(chain([line], (text for _, text in ahead)), strict=True)
        with suppress(csv.Error):
            next(trial)
            rest = [text for _, text in islice(below, trial.line_num - 1)]
    marks = line.count(delimiter)
    if rest and all(text[:1].isdigit() and text.count(delimiter) == marks for text in rest):
        raise csv.Error("a quote opens here, and the lines up to its end may be rows; remove it")
    return next(read([" ".join([line, *rest])]))


def is_number(cell: str) -> bool:
    found = len(cell) < 64 and (_NUMBER.fullmatch(cell) or _HEXADECIMAL.fullmatch(cell))
    return bool(found) or cell.lower() in _TRUTH_VALUES


def whole_number(cell: str, source: str, line: int) -> int:
    """Read 3, 3.0, 3,0, 0x3 and 3.000e+00 alike, and TRUE and FALSE as 1 and 0."""
    if cell.isascii() and cell.isdigit() and len(cell) < 16:
        return int(cell)
    if cell.lower() in _TRUTH_VALUES:
        return _TRUTH_VALUES[cell.lower()]
    if _HEXADECIMAL.fullmatch(cell):
        return int(cell, 16)
    value = float(cell.replace(",", ".")) if is_number(cell) else -1.0
    if _GROUPED.fullmatch(cell):
        fault = "may be a decimal or thousands; write it with digits only"
    elif value >= 1e15:
        fault = "is over the limit of 15 digits"
    elif value < 0 or not value.is_integer():
        fault = "is not a whole number from 0 up"
    else:
        return int(value)
    raise SourceError(f"{quoted(cell)} {fault}", source, line, value=cell)


def counts_up(cells: Sequence[str]) -> bool:
    try:
        numbers = [whole_number(cell, "", 0) for cell in cells]
    except InputError:
        return False
    return any(numbers == list(range(first, first + len(cells))) for first in (0, 1))


def distinct_text(cells: Iterable[str]) -> str:
    """The different values of a column, for a message."""
    values = list(dict.fromkeys(cells))
    listed = printable(", ".join(value[:40] for value in values[:_MOST_LISTED]))
    rest = len(values) - _MOST_LISTED
    return f"{listed} and {rest:,} more" if rest > 0 else listed


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "```")) and not _SPREADSHEET_ERROR.match(line)


def commented_headings(text: str) -> Row | None:
    """The last comment above the first row of numbers, in cells: `numpy.savetxt`'s header."""
    found = None
    for number, line in enumerate(lines_of(text), 1):
        if is_comment(line):
            words = line[:_LONGEST_LINE].strip("#% \t").replace('"', "")
            mark = next((mark for mark in _DELIMITERS if mark in words), None)
            found = Row(number, [cell.strip() for cell in words.split(mark)])
        elif re.match(r'[\s"]*[0-9]', line) or number > _MOST_TITLE_LINES:
            break
    return found


def delimiter_of(text: str) -> str | None:
    """Return the mark between cells, or None for spaces. Wordy lines, like titles, have no say."""
    lines = text[:_CHUNK].split("\n", 200)[:200] + text[-_CHUNK:].rsplit("\n", 200)[-200:]
    sample = [
        re.sub(r'"[^"]*"', lambda match: "0" if re.search(r"\d", match[0]) else "a", line[:2000])
        for line in lines
        if not is_comment(line)
    ]
    data = [line.strip(" ") for line in sample if re.search(r"(?i)\d|true|false", line)]
    words = [len(re.findall(r"(?i)(?<!\d)[^\W\d]+", line)) for line in data]
    typical = sorted(words)[(len(words) - 1) // 2] if words else 0
    plain = [line for line, count in zip(data, words, strict=True) if count <= typical]
    return next((mark for mark in _DELIMITERS if any(mark in line for line in plain)), None)
