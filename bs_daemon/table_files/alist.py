"""A sparse matrix in MacKay's alist format, as LDPC codes are stored.

It gives the numbers of columns and rows, the largest weight of each, every weight, the rows in
each column, and the columns in each row. Zeros may pad the lists.
"""

import re
from collections.abc import Iterator
from itertools import islice

from bs_daemon.table_files.reading import Hints, Reading
from bs_daemon.table_files.sheet_layout import past_the_limit
from protocol.support import limits
from protocol.support.errors import InputError, SourceError
from protocol.support.sheet import Row, is_comment, is_number, lines_of, whole_number

_CELL = re.compile(r"""[^\s,;|"']+""")
_SIDES = ("column", "row")
_MOST_TITLE_LINES = 50
_COLUMNS_ARE_USERS = {
    "codes-as-rows": True,
    "lists": True,
    "matrix": False,
    "users-of-codes": False,
}
Lists = list[list[int]]


def read_alist(text: str, source: str, hints: Hints) -> Reading | None:
    """None if the text is something else. The longer side is the users, unless `form` says."""
    top = list(islice(_rows(text), 4))
    named = source.lower().endswith(".alist")
    if not top or not (len(top[0].cells) == 2 or (named and len(top) == 1)):
        return None
    try:
        columns, rows = _lists(text, source)
    except InputError as error:
        if (named and not hints.form) or _looks_like_one(top, text, hints):
            raise InputError(f"{error}, so this is not a valid alist file") from None
        return None
    if hints.form and hints.form not in _COLUMNS_ARE_USERS:
        raise InputError(
            f"{source}: this is an alist file; its rows are users (--form matrix) or codes "
            "(--form codes-as-rows)"
        )
    if _COLUMNS_ARE_USERS.get(hints.form or "", len(columns) >= len(rows)):
        way = f"{len(columns):,} columns are the users; --form matrix turns it round"
        return Reading("codes-as-rows", columns, len(rows), syntax=f"an alist file, whose {way}")
    way = f"{len(rows):,} rows are the users; --form codes-as-rows turns it round"
    return Reading("matrix", rows, len(columns), syntax=f"an alist file, whose {way}")


def _rows(text: str) -> Iterator[Row]:
    """The rows from the first line of numbers on, which leaves out any title."""
    started = False
    for number, line in enumerate(lines_of(text), 1):
        if is_comment(line):
            continue
        cells = [cell[0] for cell in islice(_CELL.finditer(line), limits.MAX_TABLE_CELLS)]
        started = started or (bool(cells) and all(map(is_number, cells)))
        if started and cells:
            yield Row(number, cells)
        elif not started and cells and number > _MOST_TITLE_LINES:
            return


def _looks_like_one(top: list[Row], text: str, hints: Hints) -> bool:
    """Whether a file that is at fault as an alist still starts as one, and not as lists do."""
    try:
        sizes, largest, *weights = [[whole_number(c, "", 0) for c in row.cells] for row in top]
    except ValueError:
        return False
    if len(weights) < 2 or len(largest) != 2 or max(map(len, weights)) <= 2:
        return False
    fitting = [len(own) == size for own, size in zip(weights, sizes, strict=False)]
    # A list of codes repeats none of them, and its first number may be the user.
    codes = [list(filter(None, own[1:])) for own in weights]
    if any(fitting) and any(len(set(own)) < len(own) for own in codes):
        return True
    signs = [
        sum(weights[0]) == sum(weights[1]),
        list(map(max, weights)) == largest,
        sum(1 for _ in _rows(text)) == 4 + sum(sizes),
    ]
    return all(fitting) and sum(signs) >= 2 and not hints.form


class _Numbers:
    """The numbers as one stream, since programs may break long lines or omit empty lists."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.line = 1
        self._cells = ((line, cell) for line, cells in _rows(text) for cell in cells)

    def __iter__(self) -> Iterator[int]:
        for line, cell in self._cells:
            self.line = line
            yield whole_number(cell, self.source, line)

    def take(self, count: int, what: str, padded: bool = False) -> list[int]:
        found = list(islice(filter(None, self) if padded else self, count))
        if len(found) < count:
            raise self.error(f"the file ends before {what}")
        return found

    def error(self, cause: str) -> InputError:
        return SourceError(cause, self.source, self.line)


def _lists(text: str, source: str) -> tuple[Lists, Lists]:
    """The rows in each column, and the columns in each row."""
    numbers = _Numbers(text, source)
    sizes = numbers.take(2, "the size of the matrix")
    if not all(sizes):
        raise numbers.error("the matrix has no rows or no columns")
    if max(sizes) > limits.MAX_POOL_USERS or min(sizes) > limits.MAX_POOL_CODES:
        raise past_the_limit(source, numbers.line)
    largest = numbers.take(2, "the largest weights")
    weights = []
    for side, size, most in zip(_SIDES, sizes, largest, strict=True):
        weights.append(numbers.take(size, f"the weights of its {size} {side}s"))
        if max(weights[-1]) > most:
            raise numbers.error(
                f"a {side} has the weight {max(weights[-1])}, but the largest is given as {most}"
            )
    totals = list(map(sum, weights))
    if totals[0] != totals[1] or not totals[0]:
        raise numbers.error(
            f"the columns' weights add up to {totals[0]}, and the rows' to {totals[1]}"
        )
    columns = [_list(numbers, 0, at, w, sizes[1]) for at, w in enumerate(weights[0], 1)]
    implied: list[set[int]] = [set() for _ in weights[1]]
    for column, own in enumerate(columns, 1):
        for row in own:
            implied[row - 1].add(column)
    rows = []
    for row, weight in enumerate(weights[1], 1):
        rows.append(_list(numbers, 1, row, weight, sizes[0]))
        if differing := implied[row - 1].symmetric_difference(rows[-1]):
            raise numbers.error(f"the lists of row {row} and column {min(differing)} disagree")
    if any(numbers):
        raise numbers.error("there are more numbers after the last row's list")
    return columns, rows


def _list(numbers: _Numbers, side: int, index: int, weight: int, highest: int) -> list[int]:
    name, other = f"{_SIDES[side]} {index}", _SIDES[1 - side]
    found = numbers.take(min(weight, highest + 1), f"the list of {name}", padded=True)
    if max(found, default=0) > highest:
        raise numbers.error(f"{name} lists {other} {max(found)}, but there are only {highest}")
    if len(set(found)) < len(found):
        raise numbers.error(f"{name} does not list {weight} different {other}s")
    return sorted(found)
