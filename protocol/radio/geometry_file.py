"""A file that gives each user's geometry: rows of user and dB, or one column of dB."""

import re
from itertools import pairwise
from pathlib import Path

from protocol.support import limits
from protocol.support.errors import SourceError, quoted
from protocol.support.sheet import Row, delimiter_of, is_number, read_rows, whole_number
from protocol.support.textfile import read_text

_MOST_BYTES = 16 << 20
_MOST_TITLE_ROWS = 20
_USER_HEADING = re.compile(r"(?i)(user|ue|mobile|rnti|id)s?(\b|_|id)")
_GEOMETRY_HEADING = re.compile(r"(?i)geom|^g(\b|_)|(\b|_)db\b")
_PLAIN_HEADING = re.compile(r"(?i)(geometry|g)[ _(\[]*(db)?[)\]]?|[(\[]?db[)\]]?|users?|ue")
_MISSING_VALUE = re.compile(r"(?i)n/?a|nan|null|none|[-+]?inf|[-?]+")
_TOO_MANY = "too many columns; head two of them user and geometry_db"
_UNIT = re.compile(r"(?i)(?<=\d) ?db\b")


def read_geometries(path: Path) -> dict[int, float]:
    """By user. Without a column of users, the rows are for users 1, 2, 3 and so on."""
    source = str(path)
    text = read_text(path, _MOST_BYTES, numbers_only=True).replace("\N{MINUS SIGN}", "-")
    text = _UNIT.sub("", text)
    head, rows = _split(text, source)
    headings = head.cells
    if delimiter_of(text) == "," and len(headings) == 1 and _is_plain_heading(headings):
        rows = [Row(line, [",".join(cells)]) for line, cells in rows]  # decimal commas
    user_column, column = _columns(headings, rows, source)
    if user_column is None:
        _check_order_gives_users(head, rows, column, source)
    found: dict[int, float] = {}
    lines: dict[int, int] = {}
    width = max(len(headings), len(rows[0].cells))
    for place, (line, cells) in enumerate(rows, 1):
        if len(cells) > width:
            raise SourceError(_TOO_MANY, source, line)
        if len(cells) <= max(column, user_column or 0):
            raise SourceError("a column is missing", source, line)
        user = place if user_column is None else whole_number(cells[user_column], source, line)
        if not 1 <= user <= limits.MAX_USER_NUMBER:
            raise SourceError(f"user {user}: users are numbered from 1", source, line)
        if user in lines:
            raise SourceError(f"user {user}", source, line, also_on=lines[user])
        found[user], lines[user] = _decibels(cells[column], source, line), line
    return found


def _split(text: str, source: str) -> tuple[Row, list[Row]]:
    """The headings, which may be none, and the rows under them."""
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
    if not above:
        return Row(0, []), rows
    # Words under a plain heading are bad values, and skipping them would shift the users.
    plain = [place for place, row in enumerate(above) if _is_plain_heading(row.cells)]
    last = plain[-1] if plain else len(above) - 1
    return above[last], above[last + 1 :] + rows


def _starts_the_numbers(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    if is_number(filled[0]) or _MISSING_VALUE.fullmatch(filled[0]):
        return True
    return sum(map(is_number, filled)) > len(filled) / 2


def _is_plain_heading(cells: list[str]) -> bool:
    """Whether a cell is a column's usual heading, and not a title of several words."""
    return any(map(_PLAIN_HEADING.fullmatch, cells))


def _columns(headings: list[str], rows: list[Row], source: str) -> tuple[int | None, int]:
    """The column of the users, if there is one, and that of the geometry."""
    line, first = rows[0]
    users = [place for place, word in enumerate(headings) if _USER_HEADING.match(word)]
    values = [
        place
        for place, word in enumerate(headings)
        if _GEOMETRY_HEADING.search(word) and place not in users
    ]
    if len(headings) > 1 and len(headings) >= len(first):
        if len(values) == 1 and users:
            return users[0], values[0]
        if len(values) == 1 and (values[0] == 0 or len(headings) > 2 or not headings[0]):
            return None, values[0]  # beside other data, or the index of a pandas DataFrame
        if len(headings) == 2 and users:
            return users[0], 1 - users[0]
    used = [place for place, cell in enumerate(first) if cell]
    if len(used) > 2:
        raise SourceError(_TOO_MANY, source, line)
    if len(used) == 2:
        return used[0], used[1]
    if used[0] in users and _PLAIN_HEADING.fullmatch(headings[used[0]]):
        raise SourceError("it has users but no geometries; add a column geometry_db", source, line)
    return None, used[0]


def _check_order_gives_users(head: Row, rows: list[Row], column: int, source: str) -> None:
    """With no column of users, a row's place is its user, so nothing may leave that in doubt."""
    lines = [head, *rows] if _is_plain_heading(head.cells) else rows
    steps = [below.line - above.line for above, below in pairwise(lines)]
    least = min(steps, default=1)
    for step, row in zip(steps, lines[1:], strict=True):
        if step > least:
            fault = "a line above it has no value, which may be a user's; add a column of users"
            raise SourceError(fault, source, row.line)
    cells = [row.cells[column] for row in rows if len(row.cells) > column]
    counts_from_one = cells == [str(user) for user in range(1, len(rows) + 1)]
    if len(rows) > 1 and counts_from_one and not any(map(_GEOMETRY_HEADING.search, head.cells)):
        fault = "its only column counts 1, 2, 3 as users do; if it is in dB, head it geometry_db"
        raise SourceError(fault, source, rows[0].line)


def _decibels(cell: str, source: str, line: int) -> float:
    least, most = limits.GEOMETRY_DB
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        raise SourceError(f"{quoted(cell)} is not a geometry in dB", source, line) from None
    if not least <= value <= most:
        raise SourceError(f"geometry {quoted(cell)}: give {least} to {most} dB", source, line)
    return value
