"""A file that gives each user's geometry: rows of user and dB, or one column of dB."""

import re
from pathlib import Path

from protocol.support import limits
from protocol.support.errors import SourceError, quoted
from protocol.support.sheet import Row, delimiter_of, is_number, read_rows, whole_number
from protocol.support.textfile import read_text

_MOST_BYTES = 16 << 20
_MOST_TITLE_ROWS = 20
_USER_HEADING = re.compile(r"(?i)(user|ue|mobile|rnti|id)s?(\b|_|id)")
_GEOMETRY_HEADING = re.compile(r"(?i)geom|^g(\b|_)|(\b|_)db\b")
_TOO_MANY = "too many columns; head two of them user and geometry_db"
_UNIT = re.compile(r"(?i)(?<=\d) ?db\b")


def read_geometries(path: Path) -> dict[int, float]:
    """By user. Without a column of users, the rows are for users 1, 2, 3 and so on."""
    source = str(path)
    text = read_text(path, _MOST_BYTES, numbers_only=True).replace("\N{MINUS SIGN}", "-")
    text = _UNIT.sub("", text)
    headings, rows = _split(text, source)
    if delimiter_of(text) == "," and headings and len(headings) == 1 and _names_geometry(headings):
        rows = [Row(line, [",".join(cells)]) for line, cells in rows]  # decimal commas
    user_column, column = _columns(headings, rows, source)
    found: dict[int, float] = {}
    lines: dict[int, int] = {}
    width = max(len(headings or ()), len(rows[0].cells))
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


def _split(text: str, source: str) -> tuple[list[str] | None, list[Row]]:
    """The last row of words above the numbers, and the rows from the numbers on."""
    headings, rows = None, list[Row]()
    for count, (line, cells) in enumerate(read_rows(text, source)):
        while not cells[-1]:
            cells.pop()
        if rows or _starts_the_numbers(cells):
            rows.append(Row(line, cells))
        elif count < _MOST_TITLE_ROWS:
            headings = cells
        else:
            break
        if len(rows) > limits.MAX_USERS:
            raise SourceError(f"more than the limit of {limits.MAX_USERS:,} users", source, line)
    if not rows:
        raise SourceError("no geometry in it; give rows of user and dB, such as 7,-2.5", source)
    return headings, rows


def _starts_the_numbers(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return is_number(filled[0]) or sum(map(is_number, filled)) > len(filled) / 2


def _names_geometry(headings: list[str]) -> bool:
    """Whether this is one column's heading, and not a title of several words."""
    return bool(re.fullmatch(r"(?i)(geometry|g)?[ _(\[]*(db)?[)\]]?", headings[0]))


def _columns(headings: list[str] | None, rows: list[Row], source: str) -> tuple[int | None, int]:
    """The column of the users, if there is one, and that of the geometry."""
    line, first = rows[0]
    if headings and len(headings) >= len(first) > 1:
        users = [place for place, word in enumerate(headings) if _USER_HEADING.match(word)]
        values = [
            place
            for place, word in enumerate(headings)
            if _GEOMETRY_HEADING.search(word) and place not in users
        ]
        if len(values) == 1 and users:
            return users[0], values[0]
        if values == [1] and not headings[0]:  # the index of a pandas DataFrame
            return None, 1
        if len(first) == 2 and users:
            return users[0], 1 - users[0]
    used = [place for place, cell in enumerate(first) if cell]
    if len(used) > 2:
        raise SourceError(_TOO_MANY, source, line)
    return (None, used[0]) if len(used) == 1 else (used[0], used[1])


def _decibels(cell: str, source: str, line: int) -> float:
    least, most = limits.GEOMETRY_DB
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        raise SourceError(f"{quoted(cell)} is not a geometry in dB", source, line) from None
    if not least <= value <= most:
        raise SourceError(f"geometry {quoted(cell)}: give {least} to {most} dB", source, line)
    return value
