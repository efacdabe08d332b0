"""Where a sheet's titles end, which line holds its headings, and which columns hold data."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from bs_daemon.table_files.cells import (
    CODE_HEADING,
    CODE_LABEL,
    MARKS,
    USER_HEADING,
    USER_LABEL,
    is_blank,
    is_value,
)
from protocol.support import limits
from protocol.support.errors import InputError, SourceError, quoted
from protocol.support.sheet import Row, counts_up, distinct_text

_LEFT_OUT = {"...", "..", "…", "⋮", "⋯", "⋱"}
_WRITTEN = re.compile(r"[^\W_]|\?")
_ONLY_NUMBERS = re.compile(r"(?![0-9/.]{5,6}[0-9]{4}$|[0-9]{4}\W)\W*[0-9]+(\W+[0-9]+)+\W*")
_AXIS_NAMES = USER_HEADING, USER_LABEL, CODE_HEADING, CODE_LABEL
_PAIR_CELLS = 4  # an index, the user, the code and a 1


class Sheet(NamedTuple):
    source: str
    headings: list[str]  # as many as the cells of each row, or none
    rows: list[Row]
    headed: bool = False  # its headings are numbers that could have been data
    rest: Iterator[Row] | None = None  # rows past the most users, which only pairs can have

    def column(self, place: int) -> list[str]:
        return [cells[place] for _, cells in self.rows]

    def without(self, places: set[int]) -> "Sheet":
        def kept(cells: list[str]) -> list[str]:
            return [cell for place, cell in enumerate(cells) if place not in places]

        if not places:
            return self
        return self._replace(
            headings=kept(self.headings),
            rows=[Row(line, kept(cells)) for line, cells in self.rows],
            rest=(Row(line, kept(cells)) for line, cells in self.rest) if self.rest else None,
        )


def past_the_limit(source: str, line: int | None = None) -> InputError:
    most = f"{limits.MAX_POOL_USERS:,} users and {limits.MAX_POOL_CODES:,} codes"
    return SourceError(f"past the limit of {most}", source, line or None)


def layouts(rows: Iterator[Row], source: str, header: bool | None) -> list[Sheet]:
    """One sheet; or two if its first line, such as 0, 1, 2, may be data or headings."""
    top, rest = _bounded(rows, source)
    top = _with_marks_as_digits(top)
    start = next((i for i in range(len(top)) if _is_data(top[i], top[i + 1 : i + 2])), None)
    if start is None:
        raise InputError(f"{source}: no rows of numbers found")
    _check_titles(top[:start], source)
    above, data = [cells for _, cells in top[:start]], top[start:]
    first, *below = data
    sheets = []
    one_column = first.cells == ["0"] and all(len(cells) == 2 for _, cells in below)
    if header is not None and not above:
        may_be_headings = header
    else:
        may_be_headings = one_column or _counts_columns(first.cells)
    if below and may_be_headings:
        names = [*above, first.cells]
        if _names_the_index(below):
            names.append(below.pop(0).cells)
        sheets.append(_sheet(source, names, below, rest)._replace(headed=True))
        if header or not first.cells[0].isdigit():
            return sheets
    plain = _sheet(source, above, data, rest)
    return [plain] if header is False else [plain, *sheets]


def _bounded(rows: Iterator[Row], source: str) -> tuple[list[Row], Iterator[Row] | None]:
    top: list[Row] = []
    for row in islice(rows, limits.MAX_SHEET_ROWS + 1):
        top.append(row)
        sides = sorted((len(top), len(row.cells)))
        if sides[0] > limits.MAX_SHEET_COLUMNS or len(row.cells) > limits.MAX_SHEET_ROWS:
            raise past_the_limit(source, row.line)
        if not _LEFT_OUT.isdisjoint(row.cells) and any(map(is_value, row.cells)):
            cause = "'...' stands for values that were left out"
            raise SourceError(cause, source, row.line, value="...")
    if len(top) <= limits.MAX_SHEET_ROWS:
        return top, None
    if not 2 <= sum(map(bool, top[-1].cells)) <= _PAIR_CELLS:
        raise past_the_limit(source, top[-1].line)
    return top, rows


def _with_marks_as_digits(rows: list[Row]) -> list[Row]:
    """A matrix of x and blank, or of yes and no. Beside a 0, an x is a mistake and stays one."""
    body = {cell.lower() for _, cells in rows[len(rows) // 2 :] for cell in cells[1:]} - {""}
    marks = body - {"1"}
    if not marks or not marks <= MARKS.keys():
        return rows
    if "1" in body and any(MARKS[mark] == "1" for mark in marks):
        return rows
    return [
        Row(line, [MARKS.get(cell.lower(), cell) for cell in cells])
        if all(cell.lower() in MARKS or cell in ("", "1") for cell in cells[1:])
        else Row(line, cells)
        for line, cells in rows
    ]


def _is_data(row: Row, below: list[Row]) -> bool:
    """A mistyped first row must fail as data, and not vanish as a title."""
    filled = [cell for cell in row.cells if cell]
    values = sum(map(is_value, filled))
    if 2 * values > len(filled):
        return True
    if USER_LABEL.fullmatch(row.cells[0]) or CODE_LABEL.fullmatch(row.cells[0]):
        return values == len(filled) - 1
    if not values or not below:
        return bool(values)
    next_filled = [cell for cell in below[0].cells if cell]
    is_corner = not row.cells[0] or USER_HEADING.fullmatch(row.cells[0])
    like_next = len(filled) == len(next_filled) and any(map(is_value, next_filled))
    return like_next or bool(is_corner and _counts_columns(row.cells))


def _check_titles(above: list[Row], source: str) -> None:
    """Refuse a line above the data that is neither a title nor headings: it may be a user's."""
    corner = None  # the first of the headings, once they are passed
    for line, cells in above:
        filled = list(filter(None, cells))
        text = " ".join(filled)
        named = [any(name.fullmatch(cell) for name in _AXIS_NAMES) for cell in filled]
        if len(filled) > 1 and all(named[1:]):
            corner = cells[0]
            continue
        names_the_index = len(filled) == 1 and not re.search("[0-9]", text)
        if names_the_index and (named[0] or len(cells) == 1 or not corner):
            continue
        is_a_rule = not any(map(_WRITTEN.search, filled))
        if not is_a_rule and (corner is not None or _is_garbled(filled)):
            raise SourceError(
                f"{quoted(text)} is neither a title nor a row of a table", source, line
            )


def _is_garbled(cells: list[str]) -> bool:
    """Whether it is a row of numbers with wrong marks, or starts as one. A date is a title."""
    text, written = " ".join(cells), list(filter(_WRITTEN.search, cells))
    if len(set(written)) < len(written) and not re.search(r"[^\W\d]{2}", text):
        return True
    return bool(_ONLY_NUMBERS.fullmatch(text)) or sum(map(is_value, cells[:2])) == 2


def _counts_columns(cells: list[str]) -> bool:
    """Whether the cells could number the columns: as pandas does, or by their Walsh codes."""
    corner = not cells[0] or USER_HEADING.fullmatch(cells[0]) or CODE_HEADING.fullmatch(cells[0])
    numbers = [cell for cell in (cells[1:] if corner else cells) if cell]
    if not numbers or not all(n.isascii() and n.isdigit() and len(n) < 16 for n in numbers):
        return False
    values = list(map(int, numbers))
    if not cells[0] and (values == [1] or not all(cells[1 : len(values) + 1])):
        return False  # a row of a matrix whose zeros are blank
    return values == sorted(set(values)) and bool(corner or len(values) > 1)


def _names_the_index(rows: list[Row]) -> bool:
    """pandas prints the name of its index on a line of its own, below the headings."""
    name, *others = rows[0].cells
    is_word = not is_value(name) and not re.search("[0-9]", name)
    return len(rows) > 1 and is_word and not any(others)


def _sheet(
    source: str, above: list[list[str]], data: list[Row], rest: Iterator[Row] | None
) -> Sheet:
    width = max(len(cells) for _, cells in data)
    headings = _headings(above, data, width)
    width = max(width, len(headings))
    rows = [Row(line, cells + [""] * (width - len(cells))) for line, cells in data]
    if headings:
        headings = headings + [""] * (width - len(headings))
    sheet = Sheet(source, headings, rows, rest=rest)
    return sheet.without(_margins_and_notes(sheet))


def _headings(above: list[list[str]], data: list[Row], width: int) -> list[str]:
    def names_an_axis(cells: list[str]) -> bool:
        return any(USER_HEADING.fullmatch(c) or CODE_HEADING.fullmatch(c) for c in cells)

    if not above:
        return []
    even = all(len(cells) == width for _, cells in data)
    named_index = len(above) > 1 and sum(map(bool, above[-1])) == 1 and names_an_axis(above[-1][:1])
    least = min(len(cells) for _, cells in data)
    if named_index and 0 < least - 1 <= len(above[-2]) <= least:
        return above[-1][:1] + above[-2][1 - least :]
    fitting = [cells for cells in above if 2 * len(cells) > width or len(cells) == 2]
    cells = next(filter(names_an_axis, reversed(fitting)), above[-1])
    if even and cells and len(cells) == width - 1 and _lacks_its_corner(cells, data):
        return ["", *cells]
    fits = len(cells) >= width and (sum(map(bool, cells)) > 1 or cells == ["", "0"])
    return cells if fits or names_an_axis(cells) else []


def _lacks_its_corner(headings: list[str], data: list[Row]) -> bool:
    """R, and pandas in print, give the column of row names no heading."""
    first = [cells[0] for _, cells in data]
    if len(set(first)) < len(first):
        return False
    spans_the_rest = headings[-1].lower().endswith("s") and "[" not in data[0].cells[-1]
    several = len(headings) > 1
    if USER_HEADING.fullmatch(headings[0]) or (several and CODE_HEADING.fullmatch(headings[0])):
        return several and not spans_the_rest
    numbered = all(heading[-1:].isdigit() for heading in headings)
    return numbered or counts_up(first) or not any(map(is_value, first))


def _margins_and_notes(sheet: Sheet) -> set[int]:
    """Columns with nothing but words under a heading, or with nothing at all."""
    if not sheet.headings:  # in a matrix without zeros, an empty column is a code
        only_ones = all(set(cells) <= {"", "1", "1.0"} for _, cells in sheet.rows)
        return set(range(0 if only_ones else empty_columns(sheet.rows)))
    places = set()
    columns = zip(*(cells for _, cells in sheet.rows), strict=True)
    for place, (heading, column) in enumerate(zip(sheet.headings, columns, strict=True)):
        cells = {cell for cell in set(column) if not is_blank(cell)}
        if {"dl", "ul"} <= set(map(str.lower, cells)):
            cause = f"{quoted(heading)} has {distinct_text(column)}; keep the rows of one direction"
            raise SourceError(cause, sheet.source)
        names_users = USER_HEADING.fullmatch(heading) or (not place and len(cells) == len(column))
        holds_data = any(
            is_value(cell) or cell.lower() in MARKS or USER_LABEL.fullmatch(cell) for cell in cells
        )
        if CODE_LABEL.fullmatch(heading) or heading.isdigit() or not heading:
            # A mistyped value must fail, and not take its column with it.
            holds_data |= any(re.match(r"[0-9.]+ ", cell) for cell in cells)
            holds_data |= bool(place and CODE_LABEL.fullmatch(heading))
        if not (holds_data or (names_users and cells)) and (cells or not heading):
            places.add(place)
    return places


def empty_columns(rows: list[Row]) -> int:
    """How many columns at the left are empty in all these rows."""
    return min(
        next(place for place, cell in enumerate([*cells, "end"]) if cell) for _, cells in rows
    )
