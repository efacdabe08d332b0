"""A user's own traffic: a CSV with a row for each frame in which a user wants service."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import islice, pairwise
from pathlib import Path

from bs_daemon.tables.files.cells import is_blank, is_list, numbers_of
from ms_client.mobile.traffic import BLOCK, Trace
from protocol.support import limits
from protocol.support.errors import InputError, quoted
from protocol.support.plain import plain_arguments
from protocol.support.ranges import format_ranges
from protocol.support.sheet import commented_headings, read_rows, whole_number
from protocol.support.textfile import read_text
from walsh_lab.simulation.trace_columns import (
    ACTIVE,
    FACTOR,
    FRAME,
    UNKNOWN,
    USER,
    Columns,
    possible_columns,
)

MOST_TRACE_FRAMES = 10_000_000
_MOST_TITLE_ROWS = 50
_OFF = {"0", "0.0", "0,0", "false", "f", "no", "n", "off", "idle", "silent", "silence", "inactive"}
_ON = {"1", "1.0", "1,0", "true", "t", "yes", "y", "on", "active", "talk", "talking", "speech"}
_EVENTS = {"start", "stop", "end"}


@plain_arguments
def read_trace(
    path: Path,
    users: Collection[int],
    columns: str | None = None,
    header: bool | None = None,
    with_factors: bool = False,
) -> Trace:
    """The trace starts at its lowest frame number. Repeated rows count once.

    Exactly one reading must account for every line. `columns`, such as "frame,-,user,active",
    names each column, and `header` says whether a first line of numbers holds headings. A `factor`
    column is read only `with_factors`.
    """
    source = str(path)
    text = read_text(path, limits.MAX_DATA_FILE_BYTES, numbers_only=True)
    top = list(islice(read_rows(text, source), _MOST_TITLE_ROWS))
    traces: dict[str, Trace] = {}
    failures = []
    for reading in possible_columns(top, commented_headings(text), source, columns, header):
        try:
            wanted = _wanted(_requests(text, source, reading), source, frozenset(users))
        except InputError as error:
            failures.append(error)
            continue
        if header is None and not reading.after_line and top[0].cells == ["0", "1"]:
            _check_not_pandas_headings(wanted, source, top[0].line)
        traces[str(reading)] = trace = _trace(wanted)
        if with_factors and FACTOR in reading.roles:
            trace.factors.update(_factors(text, source, reading, min(wanted)))
    if len(traces) > 1:
        raise InputError(
            f"{source}: each row has one value more than there are headings, which may be a "
            f"further user or the row's number; say which with {' or '.join(traces)}"
        )
    if not traces:
        raise failures[-1]
    return traces.popitem()[1]


def _requests(
    text: str, source: str, columns: Columns
) -> Iterator[tuple[int, int, list[int], bool]]:
    """Each row's line, frame and users, and whether they want service."""
    roles = [role for role in columns.roles if role]
    frame_at = roles.index(FRAME)
    user_places = [place for place, role in enumerate(roles) if role == USER]
    flag_at = roles.index(ACTIVE) if ACTIVE in roles else None
    needed = [frame_at, user_places[0], *[flag_at or 0] * (flag_at is not None)]
    unknown = {place: set[str]() for place, role in enumerate(roles) if role == UNKNOWN}
    for line, cells in read_rows(text, source):
        if line <= columns.after_line:
            continue
        if len(cells) <= max(needed) or not all(cells[place] for place in needed):
            names = ", ".join(roles[place] for place in needed)
            raise InputError(f"{source}, line {line}: a row needs a value for {names}")
        named = [cells[place] for place in user_places if place < len(cells)]
        if any(further := cells[len(roles) :]):
            if columns.roles[-1] != USER:
                raise InputError(
                    f"{source}, line {line}: more than {'two' if len(roles) == 2 else len(roles)} "
                    "values; name every column in a heading row, or with --trace-columns"
                )
            named += further
        for place, seen in unknown.items():
            if place < len(cells) and cells[place] and len(seen) < 5:
                seen.add(cells[place].lower())
        flag = "1" if flag_at is None else cells[flag_at].lower()
        active = flag in _ON or (flag not in _OFF and whole_number(flag, source, line) > 0)
        yield line, whole_number(cells[frame_at], source, line), _users(named, source, line), active
    for place, seen in unknown.items():
        is_switch = seen & _OFF and seen <= _OFF | _ON and flag_at is None
        if columns.headings[place] and (is_switch or seen & _EVENTS):
            as_flag = [ACTIVE if at == place else role for at, role in enumerate(roles)]
            raise InputError(
                f"{source}: the column {quoted(columns.headings[place])} may switch rows off. "
                f"If so, give {columns._replace(roles=as_flag)}; to ignore it, {columns}"
            )


def _factors(
    text: str, source: str, columns: Columns, first_frame: int
) -> dict[int, dict[int, int]]:
    """By user and frame. A blank leaves it to the mix."""
    place, found = columns.roles.index(FACTOR), defaultdict[int, dict[int, int]](dict)
    rows = (cells for line, cells in read_rows(text, source) if line > columns.after_line)
    for (line, frame, users, active), cells in zip(
        _requests(text, source, columns), rows, strict=True
    ):
        if active and any(cells[place : place + 1]):
            factor = whole_number(cells[place], source, line)
            for user in users:
                if found[user].setdefault(frame - first_frame, factor) != factor:
                    raise InputError(
                        f"{source}, line {line}: user {user} has two factors in this frame"
                    )
    return found


def _users(cells: list[str], source: str, line: int) -> list[int]:
    if len(cells) == 1 and (cells[0].isdigit() or not is_list(cells[0])):
        return [whole_number(cells[0], source, line)]
    found = numbers_of(line, [cell for cell in cells if not is_blank(cell)], source)[1]
    return [user for user in found if user is not None]


def _wanted(
    requests: Iterator[tuple[int, int, list[int], bool]], source: str, users: frozenset[int]
) -> dict[int, list[int]]:
    """The users that want service in each frame that has a row."""
    wanted: dict[int, list[int]] = {}
    lowest, highest = 10**15, 0
    for line, frame, named, active in requests:
        for user in named:
            if user not in users:
                known = format_ranges(sorted(users), 200)
                raise InputError(
                    f"{source}, line {line}: no user {user} here; the users are {known}"
                )
        if frame not in wanted:
            lowest, highest, wanted[frame] = min(lowest, frame), max(highest, frame), []
            if highest - lowest >= MOST_TRACE_FRAMES:
                raise InputError(
                    f"{source}, line {line}: the trace spans over {MOST_TRACE_FRAMES:,} frames"
                )
        if active:
            wanted[frame] += named
    if not wanted:
        raise InputError(f"{source}: no rows of frame and user")
    return wanted


def _check_not_pandas_headings(wanted: dict[int, list[int]], source: str, line: int) -> None:
    """A first line of 0,1 is data, unless all the rest lies apart from it."""
    gaps = [b - a for a, b in pairwise(sorted(wanted))]
    if wanted[0] == [1] and len(gaps) > 1 and gaps[0] > max(gaps[1:]):
        raise InputError(
            f"{source}, line {line}: 0,1 may be pandas' default headings (--trace-header), "
            "or user 1 in frame 0 (--no-trace-header); say which"
        )


def _trace(wanted: dict[int, list[int]]) -> Trace:
    by_user: dict[int, dict[int, int]] = {}
    lowest = min(wanted)
    for frame, users in wanted.items():
        index, bit = divmod(frame - lowest, BLOCK)
        for user in users:
            blocks = by_user.setdefault(user, {})
            blocks[index] = blocks.get(index, 0) | 1 << bit
    return Trace(max(wanted) - lowest + 1, by_user)
