"""The ways in which a trace's columns can be read, from its headings and its first rows."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from protocol.support.errors import InputError, SourceError, one_of, quoted
from protocol.support.headings import SECONDS_IN, Quantity, Unit, read_heading
from protocol.support.sheet import Row, is_number
from walsh_lab.traces.headings import ACTIVE as ACTIVE
from walsh_lab.traces.headings import (
    CELL,
    CLOCKS,
    DURATION,
    FRAME_SLOT,
    HYPERFRAME,
    LENGTHS,
    SF,
    SFN,
    SLOT,
    SUBFRAME,
    TIME,
    TTI,
    names_users_twice,
    roles_of,
)
from walsh_lab.traces.headings import FACTOR as FACTOR
from walsh_lab.traces.headings import FRAME as FRAME
from walsh_lab.traces.headings import IGNORED as IGNORED
from walsh_lab.traces.headings import UNKNOWN as UNKNOWN
from walsh_lab.traces.headings import USER as USER

UNSORTED, BY_NAME = "unsorted", "names"
USUAL_FRAME_S = 0.02
_PARTS = (HYPERFRAME, SUBFRAME, SLOT)
_ALIASES = {"hfn": HYPERFRAME, "sfn.slot": FRAME_SLOT, "rnti": USER}
_ROLES = (*CLOCKS, *_PARTS, USER, CELL, *LENGTHS, ACTIVE, FACTOR, IGNORED, *_ALIASES)
_COUNT = "[1-9][0-9]{0,8}"
_WRAP = f"{_COUNT}|{UNSORTED}", "the number at which it wraps, as in frame:1024, or unsorted"
_SLOTS = _COUNT, "how many there are in a radio frame, as in slot:20"
_POSITIVE = r"(?=.*[1-9])[0-9]{0,12}\.?[0-9]{1,12}"
# What may follow a role and a colon, and how to ask for it.
_SETTINGS = {
    **dict.fromkeys((FRAME, SFN, TTI, HYPERFRAME), _WRAP),
    **dict.fromkeys((SUBFRAME, SLOT), _SLOTS),
    FRAME_SLOT: (
        f"{_COUNT}(:({_WRAP[0]}))?",
        "how many slots there are in a radio frame, as in frame.slot:20",
    ),
    TIME: (_POSITIVE, "the length of a slot in the column's own unit, as in time:0.0005"),
    DURATION: (_POSITIVE, "the length of a frame in the column's own unit, as in duration:20"),
}
_DOTTED = re.compile(r"\[? *[0-9]+[.,:/] *([0-9]{1,2})\]?")


class Columns(NamedTuple):
    """Cells past the last role are further users if it is the user's; "" allows none.

    A role may have a setting after a colon, as "slot:20" does.
    """

    roles: list[str]
    after_line: int  # the data starts below it
    headings: Sequence[str] = ()
    given: bool = False  # the user named the roles
    fixed: bool = False  # the file's format did

    def __str__(self) -> str:
        roles = [IGNORED if role in (UNKNOWN, SF) else role for role in self.roles if role]
        return "--trace-columns " + ",".join(roles)

    def kind(self, place: int) -> str:
        return self.roles[place].partition(":")[0]

    def setting(self, place: int) -> str:
        return self.roles[place].partition(":")[2]

    def find(self, *kinds: str) -> int | None:
        return next((at for at in range(len(self.roles)) if self.kind(at) in kinds), None)

    @property
    def clock(self) -> int:
        """The place of the column that numbers the frames."""
        place = self.find(*CLOCKS)
        assert place is not None
        return place

    def heading(self, place: int) -> str:
        return self.headings[place] if place < len(self.headings) else ""

    def name(self, place: int) -> str:
        """What a message calls the column."""
        heading = self.heading(place)
        return f"the column {quoted(heading)}" if heading else f"column {place + 1}"

    def changed(self, place: int, role: str) -> "Columns":
        return self._replace(roles=[*self.roles[:place], role, *self.roles[place + 1 :]])


def parse_roles(text: str) -> list[str]:
    roles = list(map(_parse_role, text.split(",")))
    kinds = [role.partition(":")[0] for role in roles]
    clocks = [kind for kind in kinds if kind in CLOCKS]
    flag = f"--trace-columns {quoted(text)}"
    if len(clocks) != 1 or USER not in kinds or kinds.count(ACTIVE) > 1:
        raise InputError(f"{flag}: name one frame column, and a user column")
    if sum(map(kinds.count, LENGTHS)) > 1:
        raise InputError(f"{flag}: name only one of {', '.join(LENGTHS)}")
    for part in _PARTS:
        if kinds.count(part) > 1:
            raise InputError(f"{flag}: name only one {part} column")
        allowed = (FRAME, SFN, FRAME_SLOT) if part == HYPERFRAME else (FRAME, SFN)
        if part in kinds and clocks[0] not in allowed:
            raise InputError(f"{flag}: a {part} column goes with a frame or sfn column")
    return roles


def _parse_role(text: str) -> str:
    name, colon, setting = text.lower().partition(":")
    kind = one_of("trace column", name, _ROLES)
    kind, setting = _ALIASES.get(kind, kind), setting.strip()
    if not colon and kind != TIME:
        return kind
    if (kind, setting) == (USER, BY_NAME):
        return f"{USER}:{BY_NAME}"
    if kind not in _SETTINGS:
        raise InputError(f"--trace-columns: {quoted(text)}: {kind} takes nothing after a colon")
    pattern, wanted = _SETTINGS[kind]
    if not re.fullmatch(pattern, setting):
        raise InputError(f"--trace-columns: {quoted(text)}: after a colon, give {wanted}")
    return f"{kind}:{setting}"


def possible_columns(
    top: list[Row],
    comment: Row | None,
    source: str,
    given: str | None,
    header: bool | None,
    frame_s: float = USUAL_FRAME_S,
) -> list[Columns]:
    """`top` is the first rows, and `comment` the last comment above them."""
    if not any(re.search(r"[0-9]", cell) for row in top for cell in row.cells):
        raise InputError(f"{source}: no rows of frame and user")
    headed = next((i for i, row in enumerate(top) if _suffice(roles_of(row.cells))), None)
    if headed is not None:
        start = headed + 1
    else:
        start = next((i for i, row in enumerate(top) if any(map(is_number, row.cells))), 0)
        if start == 0 and (header or top[0].cells == ["", "0", "1"]):
            start = 1
    above = top[start - 1] if start else Row(0, [])
    first = top[min(start, len(top) - 1)]
    if headed is None and comment and _heads(comment, first):
        above = Row(above.line if given else max(above.line, comment.line), comment.cells)
    if given:
        roles = parse_roles(given)
        headings = above.cells if len(above.cells) == len(roles) else []
        return [Columns(roles, above.line, headings, given=True)]
    roles = roles_of(above.cells)
    if _suffice(roles):
        twice = [role for role in (*CLOCKS, *_PARTS, ACTIVE) if roles.count(role) > 1]
        if twice or names_users_twice(above.cells):
            raise SourceError(
                f"a heading appears twice, for the {twice[0] if twice else USER}; "
                "name the columns in order with --trace-columns, with - for each one to ignore",
                source,
                above.line,
            )
        found = [Columns(roles, above.line, above.cells)]
        # R and pandas' print do not head their column of row names.
        below = [row.cells for row in top if row.line > above.line]
        if below and len({c[0] for c in below if len(c) == len(roles) + 1}) == len(below):
            found.append(Columns([IGNORED, *roles], above.line, ["", *above.cells]))
        return [_with_dotted_clock(columns, below) for columns in found]
    if above.cells == ["", "0", "1"]:
        return [Columns([IGNORED, FRAME, USER], above.line)]
    if sum(map(bool, above.cells)) > 1 and not all(map(is_number, above.cells)):
        raise SourceError(
            f"the headings {quoted(above.cells)} do not include 'frame' and 'user'; "
            f"name the columns in order, {_suggestion(above.cells, frame_s)}",
            source,
            above.line,
        )
    return [Columns([FRAME, USER, ""], above.line)]


def _suggestion(headings: Sequence[str], frame_s: float) -> str:
    """For a file that has a time and some users, but does not say enough about them."""
    read, roles = list(map(read_heading, headings)), roles_of(headings)
    quantities = [heading.quantity for heading in read]
    if USER not in roles and Quantity.DESTINATION in quantities:
        roles[quantities.index(Quantity.DESTINATION)] = USER
    times = [at for at, found in enumerate(quantities) if found in (Quantity.START, Quantity.TIME)]
    if USER not in roles or not times or any(role in CLOCKS for role in roles):
        return "as in --trace-columns frame,user or frame,slot:20,user or time:0.001,user"
    columns, unit = Columns(roles, 0), read[times[0]].unit
    seconds = SECONDS_IN.get(unit or Unit.SECONDS, 1)
    by_time = columns.changed(times[0], f"{TIME}:{decimal(frame_s / seconds)}")
    if unit in SECONDS_IN:
        return f"as in {by_time}"
    return f"as in {by_time} for seconds, or {columns.changed(times[0], FRAME)} for frames"


def decimal(value: float) -> str:
    """As a role's setting, which has no exponent."""
    return f"{value:.9f}".rstrip("0").rstrip(".")


def _suffice(roles: list[str]) -> bool:
    return USER in roles and any(clock in roles for clock in CLOCKS)


def _with_dotted_clock(columns: Columns, rows: list[list[str]]) -> Columns:
    """Schedulers write 123.7 for slot 7 of frame 123, under the heading of either."""
    place = columns.clock
    if columns.kind(place) not in (SFN, TTI) or columns.find(SUBFRAME, SLOT) is not None:
        return columns
    dotted = [_DOTTED.fullmatch(cells[place]) for cells in rows if place < len(cells)]
    if all(dotted) and any(int(match[1]) for match in dotted if match):
        return columns.changed(place, FRAME_SLOT)
    return columns


def _heads(comment: Row, first: Row) -> bool:
    """A comment that does not fit the rows is only a comment, unless it says that they differ."""
    roles = [FRAME if role in CLOCKS else role for role in roles_of(comment.cells)]
    if len(roles) != len(first.cells):
        return roles == [FRAME, USER]
    return _suffice(roles) or roles[0] == USER or roles[-1] in (FRAME, *LENGTHS)
