"""A trace's rows, held column by column until it is known what each column means."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from protocol.support.errors import InputError, SourceError
from protocol.support.sheet import Row, whole_number
from walsh_lab.traces.columns import OFF, ON, USERS, Columns
from walsh_lab.traces.headings import Role


class Cells:
    """The cells of one column that are not empty, so that short rows take no room."""

    def __init__(self) -> None:
        self.rows = array("i")
        self.texts: list[str] = []

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return zip(self.rows, self.texts, strict=True)


@dataclass
class Log:
    """Rows count from 0. `remarks` says, by a column's place, what was made of it.

    `named` has the cells that name each row's users, and `first_lines` where each first stands.
    """

    source: str
    columns: Columns
    lines: "array[int]" = field(default_factory=lambda: array("i"))
    named: list[tuple[str, ...]] = field(default_factory=list)
    first_lines: dict[tuple[str, ...], int] = field(default_factory=dict)
    users: list[Sequence[int]] = field(default_factory=list)
    frames: Sequence[int] = ()  # where each row starts
    lengths: Sequence[int] | None = None
    active: bytearray = field(default_factory=bytearray)
    cells: defaultdict[int, Cells] = field(default_factory=lambda: defaultdict(Cells))
    remarks: dict[int, str] = field(default_factory=dict)
    left_out: str = ""  # a sentence about the rows that are for no user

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


def log_of(rows: Iterable[Row], source: str, columns: Columns) -> Log:
    """The rows' cells. Their users are not yet numbered."""
    roles = [role.partition(":")[0] for role in columns.roles if role]
    user_places = [place for place, role in enumerate(roles) if role in USERS]
    flag_at = columns.find(Role.ACTIVE)
    needed = [place for place in (columns.clock, flag_at) if place is not None]
    log = Log(source, columns)
    shared: dict[tuple[str, ...], tuple[str, ...]] = {}  # equal rows take the room of one
    for line, cells in rows:
        if len(cells) <= max(needed) or not all(cells[place] for place in needed):
            names = ", ".join(map(columns.kind, needed))
            raise SourceError(f"a row needs a value for {names}", source, line)
        for place, (role, cell) in enumerate(zip(roles, cells, strict=False)):
            if cell and role not in USERS and place != flag_at:
                log.cells[place].rows.append(len(log.lines))
                log.cells[place].texts.append(cell)
        further = cells[len(roles) :]
        if any(further) and columns.kind(-1) not in USERS:
            count = "two" if len(roles) == 2 else len(roles)
            advice = "name every column in a heading row, or with --trace-columns"
            raise SourceError(f"more than {count} values; {advice}", source, line)
        own = [cells[place] for place in user_places if place < len(cells)] or [""]
        named = tuple(own + further if any(further) else own)
        log.named.append(shared.setdefault(named, named))
        log.first_lines.setdefault(named, line)
        flag = "1" if flag_at is None else cells[flag_at].lower()
        log.active.append(flag in ON or (flag not in OFF and whole_number(flag, source, line) > 0))
        log.lines.append(line)
    if not log.lines:
        raise InputError(f"{source}: no rows of frame and user")
    return log
