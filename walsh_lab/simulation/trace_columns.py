"""The ways in which a trace's columns can be read, from its headings and its first rows."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bs_daemon.tables.files.cells import USER_WORD
from protocol.support.errors import InputError, one_of, quoted
from protocol.support.sheet import Row, is_number

FRAME, USER, ACTIVE, IGNORED, UNKNOWN = "frame", "user", "active", "-", "?"
FACTOR = "factor"
_SUFFIX = r"s?[ _-]?(id|no\.?|nr\.?|num|number|idx|index|#)?"
_ROLES = {
    FRAME: re.compile(rf"(?i)frame{_SUFFIX}"),
    USER: re.compile(rf"(?i)(active[ _-]?)?{USER_WORD}{_SUFFIX}"),
    FACTOR: re.compile(r"(?i)(spreading[ _-]?)?factor|sf"),
    ACTIVE: re.compile(r"(?i)(is[ _-]?)?(active|talking|speaking)\??"),
}
# These count only where no heading above has the role.
_OTHER_NAMES = {
    FRAME: re.compile(rf"(?i)(slot|tti){_SUFFIX}"),
    USER: re.compile(r"(?i)(c[ _-]?)?rntis?"),
}
_FURTHER_USER = re.compile(rf"(?i){USER_WORD}[ _-]?[0-9]+")


class Columns(NamedTuple):
    """Cells past the last role are further users if it is the user's; "" allows none."""

    roles: list[str]
    after_line: int  # the data starts below it
    headings: Sequence[str] = ()

    def __str__(self) -> str:
        return "--trace-columns " + ",".join(IGNORED if r == UNKNOWN else r for r in self.roles)


def parse_roles(text: str) -> list[str]:
    roles = [
        one_of("trace column", r, (FRAME, USER, ACTIVE, FACTOR, IGNORED)) for r in text.split(",")
    ]
    if roles.count(FRAME) != 1 or USER not in roles or roles.count(ACTIVE) > 1:
        raise InputError(
            f"--trace-columns {quoted(text)}: name one frame column, and a user column"
        )
    return roles


def possible_columns(
    top: list[Row], comment: Row | None, source: str, given: str | None, header: bool | None
) -> list[Columns]:
    """`top` is the first rows, and `comment` the last comment above them."""
    if not any(re.search(r"[0-9]", cell) for row in top for cell in row.cells):
        raise InputError(f"{source}: no rows of frame and user")
    headed = next((i for i, row in enumerate(top) if {FRAME, USER} <= set(_roles(row))), None)
    if headed is not None:
        above, first = top[headed], top[min(headed + 1, len(top) - 1)]
    else:
        start = next((i for i, row in enumerate(top) if any(map(is_number, row.cells))), 0)
        start += bool(header or top[start].cells == ["", "0", "1"]) and not start
        above, first = top[start - 1] if start else Row(0, []), top[min(start, len(top) - 1)]
    if given:
        return [Columns(parse_roles(given), above.line)]
    if headed is None and comment and _heads(comment, first):
        above = Row(max(above.line, comment.line), comment.cells)
    roles = _roles(above)
    if FRAME in roles and USER in roles:
        if roles.count(FRAME) > 1 or roles.count(ACTIVE) > 1 or _twice(above, _ROLES[USER]):
            raise InputError(f"{source}, line {above.line}: a heading appears twice")
        found = [Columns(roles, above.line, above.cells)]
        # R and pandas' print do not head their column of row names.
        below = [row.cells for row in top if row.line > above.line]
        if below and len({c[0] for c in below if len(c) == len(roles) + 1}) == len(below):
            found.append(Columns([IGNORED, *roles], above.line, ["", *above.cells]))
        return found
    if above.cells == ["", "0", "1"]:
        return [Columns([IGNORED, FRAME, USER], above.line)]
    if sum(map(bool, above.cells)) > 1 and not all(map(is_number, above.cells)):
        raise InputError(
            f"{source}, line {above.line}: the headings "
            f"{quoted(above.cells)} do not include 'frame' and 'user'; name the columns in order, "
            "as in --trace-columns frame,user"
        )
    return [Columns([FRAME, USER, ""], above.line)]


def _roles(row: Row) -> list[str]:
    roles = [
        next((role for role, name in _ROLES.items() if name.fullmatch(cell)), UNKNOWN)
        for cell in row.cells
    ]
    for role, name in _OTHER_NAMES.items():
        if role not in roles:
            roles = [
                role if name.fullmatch(c) else r for c, r in zip(row.cells, roles, strict=True)
            ]
    further = [bool(_FURTHER_USER.fullmatch(cell)) for cell in row.cells]
    return [USER if more else role for more, role in zip(further, roles, strict=True)]


def _twice(row: Row, name: re.Pattern[str]) -> bool:
    return sum(bool(name.fullmatch(cell)) for cell in row.cells) > 1


def _heads(comment: Row, first: Row) -> bool:
    """A comment that does not fit the rows is only a comment, unless it says that they differ."""
    roles = _roles(comment)
    if len(roles) != len(first.cells):
        return roles == [FRAME, USER]
    return {FRAME, USER} <= set(roles) or roles[0] == USER or roles[-1] == FRAME
