"""The ways in which a trace's columns can be read, from its headings and its first rows."""

import re
from collections.abc import Collection, Sequence
from itertools import islice
from typing import NamedTuple

from protocol.support.errors import InputError, SourceError, one_of, quoted
from protocol.support.sheet import Row, commented_headings, delimiter_of, is_number, read_rows
from walsh_lab.traces.headings import (
    CLOCKS,
    COUNTERS,
    LENGTHS,
    PARTS,
    Role,
    cannot_be_time,
    read_heading,
    roles_of,
)

UNSORTED, BY_NAME = "unsorted", "names"
USUAL_FRAME_S = 0.02
USERS = (Role.USER, Role.RNTI)
OFF = {"0", "0.0", "0,0", "false", "f", "no", "n", "off", "idle", "silent", "silence", "inactive"}
ON = {"1", "1.0", "1,0", "true", "t", "yes", "y", "on", "active", "talk", "talking", "speech"}
MATRIX = (
    "this is a matrix of on and off, with a column for each user. A trace has a row for each "
    "active user and frame: save it under the headings frame,user, or frame,user,active"
)
_ALIASES = {"hfn": Role.HYPERFRAME, "sfn.slot": Role.FRAME_SLOT}
_OTHERS = (Role.CELL, Role.ACTIVE, Role.FACTOR, Role.IGNORED, Role.AUTO)
_ROLES = tuple(map(str, (*CLOCKS, *PARTS, *USERS, *LENGTHS, *_OTHERS, *_ALIASES)))
_MOST_TITLE_ROWS = 50
# What MATLAB, R, Excel and others write above columns that have no names.
_NO_HEADING = re.compile(r"(?i)(var|v|x|col|column|field)[ _.]?[0-9]")
_COUNT = "[1-9][0-9]{0,8}"
_WRAP = f"{_COUNT}|{UNSORTED}", "the number at which it wraps, as in frame:1024, or unsorted"
_SLOTS = _COUNT, "how many there are in a radio frame, as in slot:20"
_POSITIVE = r"(?=.*[1-9])[0-9]{0,12}\.?[0-9]{1,12}"
# What may follow a role and a colon, and how to ask for it.
_SETTINGS: dict[str, tuple[str, str]] = {
    **dict.fromkeys((Role.FRAME, Role.SFN, Role.TTI, Role.HYPERFRAME), _WRAP),
    **dict.fromkeys((Role.SUBFRAME, Role.SLOT), _SLOTS),
    Role.FRAME_SLOT: (
        f"{_COUNT}(:({_WRAP[0]}))?",
        "how many slots there are in a radio frame, as in frame.slot:20",
    ),
    Role.TIME: (_POSITIVE, "the length of a slot in the column's own unit, as in time:0.0005"),
    Role.DURATION: (_POSITIVE, "the length of a frame in the column's own unit, as in duration:20"),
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
        return "--trace-columns " + ",".join(filter(None, self.roles))

    def kind(self, place: int) -> str:
        return self.roles[place].partition(":")[0]

    def setting(self, place: int) -> str:
        return self.roles[place].partition(":")[2]

    def find(self, *kinds: str) -> int | None:
        return next((at for at in range(len(self.roles)) if self.kind(at) in kinds), None)

    def has(self, *kinds: str) -> bool:
        return self.find(*kinds) is not None

    @property
    def clock(self) -> int:
        """The place of the column that numbers the frames."""
        return self.find(*CLOCKS) or 0

    @property
    def clock_kind(self) -> str:
        return self.kind(self.clock)

    @property
    def user(self) -> int:
        """The place of the first column of users."""
        return self.find(*USERS) or 0

    def heading(self, place: int) -> str:
        return self.headings[place] if place < len(self.headings) else ""

    def named(self, place: int) -> Role:
        """What the column's heading names, whatever its role."""
        return read_heading(self.heading(place)).role

    def name(self, place: int) -> str:
        """What a message calls the column."""
        heading = self.heading(place)
        return f"the column {quoted(heading)}" if heading else f"column {place + 1}"

    def changed(self, place: int, role: str) -> "Columns":
        return self._replace(roles=[*self.roles[:place], role, *self.roles[place + 1 :]])

    def without(self, place: int) -> "Columns":
        return self.changed(place, Role.IGNORED)


def parse_roles(text: str) -> list[str]:
    roles = list(map(_parse_role, text.split(",")))
    kinds = [role.partition(":")[0] for role in roles]
    clocks = [kind for kind in kinds if kind in CLOCKS]
    flag = f"--trace-columns {quoted(text)}"
    if len(clocks) != 1 or set(USERS).isdisjoint(kinds) or kinds.count(Role.ACTIVE) > 1:
        raise InputError(f"{flag}: name one frame column, and a user column")
    if sum(map(kinds.count, LENGTHS)) > 1:
        raise InputError(f"{flag}: name only one of {', '.join(LENGTHS)}")
    for part in PARTS:
        if kinds.count(part) > 1:
            raise InputError(f"{flag}: name only one {part} column")
        is_above = (part, clocks[0]) == (Role.HYPERFRAME, Role.FRAME_SLOT)
        if part in kinds and clocks[0] not in (Role.FRAME, Role.SFN) and not is_above:
            raise InputError(f"{flag}: a {part} column goes with a frame or sfn column")
    return roles


def _parse_role(text: str) -> str:
    name, colon, setting = text.lower().partition(":")
    kind = one_of("trace column", name, _ROLES)
    kind, setting = _ALIASES.get(kind, kind), setting.strip()
    if not colon and kind != Role.TIME:
        return kind
    if kind in USERS and setting == BY_NAME:
        return f"{kind}:{BY_NAME}"
    if kind not in _SETTINGS:
        raise InputError(f"--trace-columns: {quoted(text)}: {kind} takes nothing after a colon")
    pattern, wanted = _SETTINGS[kind]
    if not re.fullmatch(pattern, setting):
        raise InputError(f"--trace-columns: {quoted(text)}: after a colon, give {wanted}")
    return f"{kind}:{setting}"


def possible_columns(
    text: str, source: str, given: str | None, header: bool | None, frame_s: float
) -> list[Columns]:
    """One way, or two if the first column may hold the rows' numbers."""
    top = list(islice(read_rows(text, source), _MOST_TITLE_ROWS))
    if not any(re.search(r"[0-9]", cell) for row in top for cell in row.cells):
        raise InputError(f"{source}: no rows of frame and user")
    headed = next((i for i, row in enumerate(top) if _suffice(roles_of(row.cells))), None)
    if headed is not None:
        start = headed + 1
    else:
        start = _first_of_data(top)
        if start == 0 and (header or top[0].cells == ["", "0", "1"]):
            start = 1
    above = top[start - 1] if start else Row(0, [])
    first = top[min(start, len(top) - 1)]
    comment = commented_headings(text)
    if headed is None and comment and _heads(comment, first, text):
        above = Row(above.line if given else max(above.line, comment.line), comment.cells)
    if given:
        roles = parse_roles(given)
        headings = above.cells if len(above.cells) == len(roles) else []
        return [Columns(roles, above.line, headings, given=True)]
    roles, below = roles_of(above.cells), [row.cells for row in top if row.line > above.line]
    if _suffice(roles):
        twice = [role for role in (*CLOCKS, *PARTS, Role.ACTIVE) if roles.count(role) > 1]
        if twice or [read_heading(cell).role for cell in above.cells].count(Role.USER) > 1:
            cause = f"a heading appears twice, for the {twice[0] if twice else Role.USER}"
            advice = "name the columns with --trace-columns: - for the spare, and auto for others"
            raise SourceError(f"{cause}; {advice}", source, above.line)
        found = [Columns(roles, above.line, above.cells)]
        # R and pandas' print do not head their column of row names.
        if below and len({c[0] for c in below if len(c) == len(roles) + 1}) == len(below):
            found.append(Columns([Role.IGNORED, *roles], above.line, ["", *above.cells]))
        return [_with_dotted_clock(columns, below) for columns in found]
    if len(below) > 1 and is_matrix([cells[1:] for cells in below[not above.line :]]):
        raise InputError(f"{source}: {MATRIX}")
    if _says_nothing(above, first):
        has_index = list(map(bool, above.cells)) == [False, True, True]
        return [Columns([*[Role.IGNORED] * has_index, Role.FRAME, Role.USER, ""], above.line)]
    cause = f"the headings {quoted(above.cells)} do not include 'frame' and 'user'"
    advice = _suggestion(above.cells, frame_s)
    raise SourceError(f"{cause}; name the columns in order, {advice}", source, above.line)


def _says_nothing(above: Row, first: Row) -> bool:
    """Whether the line above the rows is a title, or has only such headings as Var1 and Var2."""
    filled = list(filter(None, above.cells))
    is_prose = len(above.cells) != len(first.cells) and len(" ".join(filled).split()) > 3
    is_title = len(filled) < 2 or (is_prose and set(roles_of(filled)) <= {Role.AUTO, Role.CELL})
    return is_title or all(is_number(cell) or _NO_HEADING.fullmatch(cell) for cell in filled)


def _first_of_data(top: list[Row]) -> int:
    """A row whose numbers are damaged is no title: it still has an address, or a user's name."""
    values = {cell for _, cells in top if any(map(is_number, cells)) for cell in cells if cell}
    for place, (_, cells) in enumerate(top):
        pattern = r"[0-9]+([.:][0-9a-f]+){3,}" if len(cells) > 1 else r"[0-9]+[\s;|]+[0-9]+"
        if any(cell in values or re.fullmatch(pattern, cell) for cell in cells):
            return place
    return 0


def is_matrix(rows: Collection[Sequence[str]], users: Collection[int] = ()) -> bool:
    """Whether the cells say on or off. They may be the `users` 0 and 1, if no row repeats one."""
    if max(map(len, rows), default=0) < 2:
        return False
    marks = {cell.lower() for cells in rows for cell in cells} - {""}
    if not marks <= ON | OFF | {"x"}:
        return False
    repeats = any(cells.count(mark) > 1 for cells in rows for mark in ("0", "1"))
    are_users = marks <= {str(user) for user in (0, 1) if user in users}
    return repeats or not are_users or any(any(cells) and not cells[0] for cells in rows)


def _suggestion(headings: Sequence[str], frame_s: float) -> str:
    """For a file that has a time or users, but does not say enough about them."""
    read, columns = list(map(read_heading, headings)), Columns(roles_of(headings), 0)
    named = [heading.role for heading in read]
    if Role.USER not in columns.roles and Role.DESTINATION in named:
        # In a capture, a frame is a packet.
        roles = [Role.AUTO if role in COUNTERS else role for role in columns.roles]
        columns = Columns(list(roles), 0).changed(named.index(Role.DESTINATION), Role.USER)
    times = [at for at, role in enumerate(named) if role in (Role.START, Role.TIME)]
    if Role.USER not in columns.roles or not times or columns.has(*CLOCKS):
        return "as in --trace-columns frame,user with auto for each other column"
    seconds = read[times[0]].seconds
    by_time = columns.changed(times[0], f"{Role.TIME}:{decimal(frame_s / (seconds or 1))}")
    if seconds:
        return f"as in {by_time}"
    return f"as in {by_time} for seconds, or {columns.changed(times[0], Role.FRAME)} for frames"


def decimal(value: float) -> str:
    """Write a number as a role's setting, which has no exponent."""
    return f"{value:.9f}".rstrip("0").rstrip(".")


def _suffice(roles: list[str]) -> bool:
    return Role.USER in roles and any(clock in roles for clock in CLOCKS)


def _with_dotted_clock(columns: Columns, rows: list[list[str]]) -> Columns:
    """Schedulers write 123.7 for slot 7 of frame 123, under the heading of either."""
    place = columns.clock
    if columns.clock_kind not in (Role.SFN, Role.TTI) or columns.has(Role.SUBFRAME, Role.SLOT):
        return columns
    dotted = [_DOTTED.fullmatch(cells[place]) for cells in rows if place < len(cells)]
    if all(dotted) and any(int(match[1]) for match in dotted if match):
        return columns.changed(place, Role.FRAME_SLOT)
    return columns


def _heads(comment: Row, first: Row, text: str) -> bool:
    """A comment is only a comment, unless it fits the rows and names what they hold."""
    roles = [Role.FRAME if role in CLOCKS else role for role in roles_of(comment.cells)]
    if len(roles) != len(first.cells):
        return roles == [Role.FRAME, Role.USER]
    named = [read_heading(cell).role for cell in comment.cells]
    is_span = named[0] in (Role.FRAME, Role.START, Role.TIME) and roles[-1] in LENGTHS
    is_turned = named[0] in USERS or roles[-1] == Role.FRAME
    if (delimiter_of(text) or "") in text.split("\n", comment.line)[comment.line - 1]:
        return _suffice(roles) or is_span or is_turned
    # It lacks the rows' delimiter, so each word must speak for it, as in "id frame".
    is_whole = named[-1] in CLOCKS and cannot_be_time(comment.cells[0])
    return _suffice(roles) or (is_turned and is_whole)
