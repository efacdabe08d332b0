"""The users of a trace's rows: the cell's own numbers, or names that are given numbers."""

import re
import unicodedata
from collections.abc import Sequence, Set

from bs_daemon.table_files.cells import is_blank, is_list, numbers_of
from protocol.support.errors import InputError, SourceError, counted, quoted
from protocol.support.ranges import format_ranges
from protocol.support.sheet import is_number, whole_number
from walsh_lab.traces.columns import BY_NAME, Columns
from walsh_lab.traces.headings import USER

_MOST_REMEMBERED = 1 << 17
_MOST_NAMES_SHOWN = 6
# A MAC or IPv6 address may consist of digits and colons, as MATLAB's ranges do.
_ADDRESS = re.compile(r"(?i)(?:[0-9a-f]{1,4}:){5,7}[0-9a-f]{1,4}|[0-9a-f:]*::[0-9a-f:]*")
_NO_NAME = re.compile(r"(?i)n/a|#.*|[-?]+")
_SEVERAL = re.compile(r"[,;|]|^\[")


def _is_a_name(cell: str) -> bool:
    return bool(_ADDRESS.fullmatch(cell)) or not (is_number(cell) or is_list(cell))


def _plainly(name: str) -> str:
    """Without what a slip of the hand, or another keyboard, may change in a name."""
    text = re.sub(r"\x1b\[[0-9;]*m|\s", "", unicodedata.normalize("NFKC", name))
    return text.casefold().strip(".*_`")


class TraceUsers:
    """The first row decides whether users are numbers or names. Every row must then agree."""

    def __init__(self, users: frozenset[int], columns: Columns, source: str) -> None:
        self._users, self._in_order = users, sorted(users)
        self._columns, self._source = columns, source
        self._place = columns.find(USER) or 0
        self._always_names = columns.setting(self._place) == BY_NAME
        self._by_name: bool | None = True if self._always_names else None
        self._numbers: dict[str, int] = {}  # by name; 0 once the cell has no user left
        self._spellings: dict[str, str] = {}
        self._known: dict[tuple[str, ...], list[int]] = {}

    def of(self, cells: Sequence[str], line: int) -> list[int]:
        key = tuple(cells)
        if key not in self._known:
            if len(self._known) == _MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = self._read(cells, line)
        return self._known[key]

    def _read(self, cells: Sequence[str], line: int) -> list[int]:
        filled = [cell for cell in cells if not is_blank(cell)]
        if self._by_name is None and filled:
            self._by_name = _is_a_name(filled[0])
        if self._by_name:
            return [self._number_of(name, line) for name in filled or cells[:1]]
        if len(cells) == 1 and (cells[0].isdigit() or not is_list(cells[0])):
            named = [whole_number(cells[0], self._source, line)]
        else:
            named = [user for user in numbers_of(line, filled, self._source)[1] if user is not None]
        for user in named:
            if user not in self._users:
                raise SourceError(
                    f"no user {user} here; the users are {format_ranges(self._in_order, 200)}. "
                    "To number the trace's users in order of appearance, give "
                    f"{self._columns.changed(self._place, f'{USER}:{BY_NAME}')}",
                    self._source,
                    line,
                )
        return named

    def _number_of(self, name: str, line: int) -> int:
        if name not in self._numbers:
            if fault := self._fault_of(name):
                raise SourceError(f"{quoted(name)} {fault}", self._source, line, value=name)
            place = len(self._numbers)
            self._numbers[name] = self._in_order[place] if place < len(self._in_order) else 0
        return self._numbers[name]

    def _fault_of(self, name: str) -> str | None:
        if is_blank(name) or _NO_NAME.fullmatch(name):
            return "names no user"
        if (other := self._spellings.setdefault(_plainly(name), name)) != name:
            return f"and {quoted(other)} may be one user or two; spell each user in one way"
        if self._always_names:
            return None
        as_names = self._columns.changed(self._place, f"{USER}:{BY_NAME}")
        if not _is_a_name(name):
            return (
                f"is a number, but the users above are names. If it is a name too, give {as_names}"
            )
        if _SEVERAL.search(name):
            return f"may be several users. Give each a row, or if it is one name, give {as_names}"
        return None

    def finish(self, switch_words: Set[str]) -> str:
        """Check the names as a whole, and say what they became."""
        if not self._numbers:
            return ""
        if not self._always_names and self._spellings.keys() <= switch_words:
            raise InputError(f"{self._source}: {self._columns.name(self._place)} holds no users")
        if len(self._numbers) > len(self._in_order):
            raise InputError(
                f"{self._source} names {len(self._numbers):,} users, and the cell has only "
                f"{counted(len(self._in_order), 'user')}. Give a larger one, as with "
                f"-n {len(self._numbers)}"
            )
        pairs = list(self._numbers.items())
        shown = [f"{name[:40]} is {user}" for name, user in pairs[:_MOST_NAMES_SHOWN]]
        more = " and so on" if len(pairs) > _MOST_NAMES_SHOWN else ""
        return f"user, numbered in order of appearance: {', '.join(shown)}{more}"
