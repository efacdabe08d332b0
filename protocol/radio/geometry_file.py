"""A file that gives each user's geometry: rows of user and dB, or one column of dB."""

import math
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from protocol.radio.geometry_columns import TOO_MANY, under_headings, without_headings
from protocol.support import limits
from protocol.support.errors import SourceError, counted, printable, quoted
from protocol.support.headings import Quantity, read_heading
from protocol.support.sheet import (
    Row,
    commented_headings,
    delimiter_of,
    is_number,
    read_rows,
    whole_number,
)
from protocol.support.textfile import read_text

_MOST_BYTES = 16 << 20
_MOST_TITLE_ROWS = 20
_MISSING_VALUE = re.compile(r"(?i)n/?a|nan|null|none|[-+]?inf|[-?]+")
_UNIT = re.compile(r"(?i)(?<=\d) ?db\b")


class GeometryFile(NamedTuple):
    by_user: dict[int, float]  # in dB
    read_as: str


def read_geometry_file(path: Path) -> GeometryFile:
    source = str(path)
    text = read_text(path, _MOST_BYTES, numbers_only=True).replace("\N{MINUS SIGN}", "-")
    titles, head, rows = _split(_UNIT.sub("", text), source)
    if head:
        columns = under_headings(head, titles, rows, source)
    else:
        columns = without_headings(titles, rows[0], source)
    if columns.user is None:
        _check_order_gives_users(head, rows, columns.value, source)
    found: dict[int, float] = {}
    lines: dict[int, int] = {}
    width = max(len(columns.headings), len(rows[0].cells))
    for place, (line, cells) in enumerate(rows, 1):
        if len(cells) > width:
            raise SourceError(TOO_MANY, source, line)
        if len(cells) <= max(columns.value, columns.user or 0):
            raise SourceError("a column is missing", source, line)
        user = place if columns.user is None else whole_number(cells[columns.user], source, line)
        if not 1 <= user <= limits.MAX_USER_NUMBER:
            cause = f"user {user}: users are numbered from 1 to {limits.MAX_USER_NUMBER:,}"
            raise SourceError(f"{cause}, as in the cell's config", source, line)
        if user in lines:
            raise SourceError(f"user {user}", source, line, also_on=lines[user])
        found[user] = _decibels(cells[columns.value], columns.is_linear, source, line)
        lines[user] = line
    read_as = f"Read {path.name} as the geometries of {counted(len(found), 'user')}. {columns}"
    return GeometryFile(found, printable(read_as))


def _split(text: str, source: str) -> tuple[list[Row], Row | None, list[Row]]:
    """Any titles, the headings if there are some, and the rows under them."""
    above, rows = _words_and_numbers(text, source)
    if delimiter_of(text) is None:  # spaces part the columns, if there are several
        is_one_column = len(rows[0].cells) == 1
        above = [
            Row(line, [" ".join(cells)] if is_one_column else _joined_at_brackets(cells))
            for line, cells in above
        ]
    # Words under a heading are bad values, and skipping them would shift the users.
    named = [place for place, row in enumerate(above) if _names_a_column(row)]
    if named:
        above, rows = above[: named[-1] + 1], above[named[-1] + 1 :] + rows
    if above and len(above[-1].cells) == 1 and named and delimiter_of(text) == ",":
        rows = [Row(line, [",".join(cells)]) for line, cells in rows]  # decimal commas
    width = len(rows[0].cells)
    if above and _heads(above[-1], rows[0], is_named=bool(named)):
        return above[:-1], above[-1], rows
    comment = commented_headings(text)
    if comment and _comment_heads(comment, width):
        return above, comment, rows
    return [*above, *([comment] if comment else [])], None, rows


def _words_and_numbers(text: str, source: str) -> tuple[list[Row], list[Row]]:
    above, rows = list[Row](), list[Row]()
    for line, cells in read_rows(text, source):
        while not cells[-1]:
            cells.pop()
        if rows or _starts_the_numbers(cells):
            rows.append(Row(line, cells))
        elif len(above) < _MOST_TITLE_ROWS:
            above.append(Row(line, cells))
        else:
            break
        if len(rows) > limits.MAX_USERS:
            raise SourceError(f"more than the limit of {limits.MAX_USERS:,} users", source, line)
    if not rows:
        raise SourceError("no geometry in it; give rows of user and dB, such as 7,-2.5", source)
    return above, rows


def _joined_at_brackets(words: list[str]) -> list[str]:
    """Where spaces part the columns, "geometry (dB)" is still one heading."""
    joined: list[str] = []
    for word in words:
        if joined and word.startswith(("(", "[")):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def _names_a_column(row: Row) -> bool:
    wanted = Quantity.USER, Quantity.RNTI, Quantity.SUBSCRIBER, Quantity.GEOMETRY
    return any(read_heading(cell).quantity in wanted for cell in row.cells)


def _heads(row: Row, first: Row, is_named: bool) -> bool:
    """A title has fewer cells than the numbers do, or stands apart and names no column."""
    if len(row.cells) < len(first.cells):
        return False
    known = (read_heading(cell).quantity is not Quantity.UNKNOWN for cell in row.cells)
    return is_named or row.line + 1 == first.line or all(known)


def _comment_heads(comment: Row, width: int) -> bool:
    """As `numpy.savetxt` writes them. Any other comment is a title."""
    quantities = [read_heading(cell).quantity for cell in comment.cells]
    is_a_phrase = quantities == [Quantity.CELL, Quantity.GEOMETRY]
    if len(quantities) != width or is_a_phrase:
        return False
    return Quantity.UNKNOWN not in quantities or (width > 2 and _names_a_column(comment))


def _starts_the_numbers(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    if is_number(filled[0]) or _MISSING_VALUE.fullmatch(filled[0]):
        return True
    return sum(map(is_number, filled)) > len(filled) / 2


def _check_order_gives_users(head: Row | None, rows: list[Row], column: int, source: str) -> None:
    """With no column of users, a row's place is its user, so nothing may leave that in doubt."""
    lines = [head, *rows] if head else rows
    steps = [below.line - above.line for above, below in pairwise(lines)]
    least = min(steps, default=1)
    for step, row in zip(steps, lines[1:], strict=True):
        if step > least:
            fault = "a line above it has no value, which may be a user's; add a column of users"
            raise SourceError(fault, source, row.line)
    cells = [row.cells[column] for row in rows if len(row.cells) > column]
    counts_from_one = cells == [str(user) for user in range(1, len(rows) + 1)]
    if len(rows) > 1 and counts_from_one and not head:
        fault = "its only column counts 1, 2, 3 as users do; if it is in dB, head it geometry_db"
        raise SourceError(fault, source, rows[0].line)


def _decibels(cell: str, is_linear: bool, source: str, line: int) -> float:
    least, most = limits.GEOMETRY_DB
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        unit = "as a ratio" if is_linear else "in dB"
        raise SourceError(f"{quoted(cell)} is not a geometry {unit}", source, line) from None
    allowed = f"{least} to {most} dB"
    if is_linear:
        value = 10 * math.log10(value) if value > 0 else -math.inf
        allowed = f"a ratio from {10 ** (least / 10):g} to {10 ** (most / 10):,.0f}"
    if not least <= value <= most:
        raise SourceError(f"geometry {quoted(cell)}: give {allowed}", source, line)
    return value
