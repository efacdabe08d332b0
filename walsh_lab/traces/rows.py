"""A trace's rows, held column by column until it is known what each column means."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from protocol.support.errors import InputError, SourceError
from protocol.support.sheet import Row, whole_number
from walsh_lab.traces.columns import Columns
from walsh_lab.traces.headings import ACTIVE, USER
from walsh_lab.traces.users import TraceUsers

_OFF = {"0", "0.0", "0,0", "false", "f", "no", "n", "off", "idle", "silent", "silence", "inactive"}
_ON = {"1", "1.0", "1,0", "true", "t", "yes", "y", "on", "active", "talk", "talking", "speech"}
_EVENTS = {"start", "stop", "end"}


class Cells:
    """The cells of one column that are not empty, so that short rows take no room."""

    def __init__(self) -> None:
        self.rows = array("i")
        self.texts: list[str] = []

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return zip(self.rows, self.texts, strict=True)


@dataclass
class Log:
    """Rows count from 0. `remarks` says, by a column's place, what was made of it."""

    source: str
    columns: Columns
    lines: "array[int]" = field(default_factory=lambda: array("i"))
    users: list[Sequence[int]] = field(default_factory=list)
    active: bytearray = field(default_factory=bytearray)
    cells: defaultdict[int, Cells] = field(default_factory=lambda: defaultdict(Cells))
    remarks: dict[int, str] = field(default_factory=dict)

    def error(self, row: int, cause: str) -> InputError:
        return SourceError(cause, self.source, self.lines[row])

    def texts(self, place: int) -> list[str]:
        """The cells of a column that every row must fill."""
        cells = self.cells[place]
        if len(cells.rows) < len(self.lines):
            row = next((i for i, row in enumerate(cells.rows) if i != row), len(cells.rows))
            raise self.error(row, f"a row needs a value for {self.columns.kind(place)}")
        return cells.texts

    def numbers(self, place: int) -> Sequence[int]:
        cells = zip(self.texts(place), self.lines, strict=True)
        return array("q", (whole_number(text, self.source, line) for text, line in cells))


def log_of(rows: Iterable[Row], source: str, columns: Columns, users: frozenset[int]) -> Log:
    roles = [role.partition(":")[0] for role in columns.roles if role]
    user_places = [place for place, role in enumerate(roles) if role == USER]
    flag_at = columns.find(ACTIVE)
    needed = [place for place in (columns.clock, user_places[0], flag_at) if place is not None]
    log, trace_users = Log(source, columns), TraceUsers(users, columns, source)
    for line, cells in rows:
        if len(cells) <= max(needed) or not all(cells[place] for place in needed):
            names = ", ".join(map(columns.kind, needed))
            raise SourceError(f"a row needs a value for {names}", source, line)
        named = []
        for place, (role, cell) in enumerate(zip(roles, cells, strict=False)):
            if role == USER:
                named.append(cell)
            elif cell and role != ACTIVE:
                log.cells[place].rows.append(len(log.lines))
                log.cells[place].texts.append(cell)
        further = cells[len(roles) :]
        if any(further):
            if columns.kind(-1) != USER:
                raise SourceError(
                    f"more than {'two' if len(roles) == 2 else len(roles)} "
                    "values; name every column in a heading row, or with --trace-columns",
                    source,
                    line,
                )
            named += further
        flag = "1" if flag_at is None else cells[flag_at].lower()
        active = flag in _ON or (flag not in _OFF and whole_number(flag, source, line) > 0)
        log.active.append(active)
        log.users.append(trace_users.of(named, line))
        log.lines.append(line)
    if not log.lines:
        raise InputError(f"{source}: no rows of frame and user")
    if remark := trace_users.finish(_ON | _OFF):
        log.remarks[user_places[0]] = remark
    return log


def check_no_switch(log: Log, place: int) -> None:
    """A column of on and off under an unknown heading may say who is active."""
    columns = log.columns
    seen: set[str] = set()
    for text in log.cells[place].texts:
        seen.add(text.lower())
        if len(seen) == 5:
            break
    if len(seen) == 1 and len(log.cells[place].rows) == len(log.lines):
        return  # it is the same in every row, and so switches none
    is_switch = seen & _OFF and seen <= _OFF | _ON and ACTIVE not in columns.roles
    if columns.heading(place) and (is_switch or seen & _EVENTS):
        raise InputError(
            f"{log.source}: {columns.name(place)} may switch rows off. "
            f"If so, give {columns.changed(place, ACTIVE)}; to ignore it, {columns}"
        )
