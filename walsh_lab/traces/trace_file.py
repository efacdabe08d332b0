"""A user's own traffic: a CSV file of who wants service when, or the speaker turns of RTTM."""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import pairwise, repeat
from pathlib import Path

from ms_client.mobile.traffic import BLOCK, Trace
from protocol.support import limits
from protocol.support.errors import InputError, counted, printable
from protocol.support.plain import plain_arguments
from protocol.support.sheet import Row, read_rows
from protocol.support.textfile import read_text
from walsh_lab.traces.cells import rows_of_one_cell
from walsh_lab.traces.clock import frames_of
from walsh_lab.traces.columns import USUAL_FRAME_S, Columns, possible_columns
from walsh_lab.traces.factors import factors_of, settle_sf
from walsh_lab.traces.headings import Role
from walsh_lab.traces.ignored import check_ignored
from walsh_lab.traces.lengths import lengths_of
from walsh_lab.traces.rows import Log, log_of
from walsh_lab.traces.rttm import is_rttm, rttm_columns, speaker_turns
from walsh_lab.traces.users import check_in_cell, number_users

MOST_TRACE_FRAMES = 10_000_000
MOST_LASTING_FRAMES = 20_000_000  # summed over the users of rows that have a duration


@plain_arguments
def read_trace(
    path: Path,
    users: Collection[int],
    columns: str | None = None,
    header: bool | None = None,
    with_factors: bool = False,
    cell: str | None = None,
    frame_s: float = USUAL_FRAME_S,
) -> Trace:
    """The trace starts at its lowest frame number. Repeated rows count once.

    Exactly one reading must account for every line, and `read_as` of the result describes it.
    `columns`, such as "frame,slot:20,-,user", names each column, and `header` says whether a first
    line of numbers holds headings. A `factor` column is read only `with_factors`. `cell` chooses
    among the cells of a log, or the recordings of an RTTM file, whose frames last `frame_s`.
    """
    source = str(path)
    text = read_text(path, limits.MAX_DATA_FILE_BYTES, numbers_only=True)

    def read(records: Callable[[str, str], Iterable[Row]], roles: Columns) -> Log:
        def rows() -> Iterator[Row]:
            return (row for row in records(text, source) if row.line > roles.after_line)

        own_rows, settled, remarks = rows_of_one_cell(rows, roles, cell, source)
        log = log_of(own_rows, source, settled)
        number_users(log, frozenset(users))
        log.remarks |= remarks
        settle_sf(log, with_factors)
        log.frames = frames_of(log)
        log.lengths = lengths_of(log, frame_s)
        _check_size(log)
        check_ignored(log)
        check_in_cell(log, frozenset(users))
        return log

    if not columns and is_rttm(text):
        return _trace(read(speaker_turns, rttm_columns(frame_s)), path.name, with_factors)

    readings: list[Log] = []
    failures = []
    for roles in possible_columns(text, source, columns, header, frame_s):
        try:
            reading = read(read_rows, roles)
        except InputError as error:
            failures.append(error)
            continue
        is_bare = header is None and not roles.after_line
        if is_bare and next(read_rows(text, source)).cells == ["0", "1"]:
            _check_not_pandas_headings(reading)
        readings.append(reading)
    if len(readings) > 1:
        flags = " or ".join(str(reading.columns) for reading in readings)
        raise InputError(
            f"{source}: each row has one value more than there are headings, which may be a "
            f"further user or the row's number; say which with {flags}"
        )
    if not readings:
        raise failures[-1]
    return _trace(readings[0], path.name, with_factors)


def _check_size(log: Log) -> None:
    frames, lengths = log.frames, log.lengths
    lowest, highest, total = frames[0], frames[0], 0
    for row, (frame, length) in enumerate(zip(frames, lengths or repeat(1), strict=False)):
        lowest, highest = min(lowest, frame), max(highest, frame + length)
        if highest - lowest > MOST_TRACE_FRAMES:
            raise log.error(row, f"the trace spans over {MOST_TRACE_FRAMES:,} frames")
        total += length * len(log.users[row]) * log.active[row] if lengths else 0
        if total > MOST_LASTING_FRAMES:
            raise log.error(row, f"the durations add up to over {MOST_LASTING_FRAMES:,} frames")


def _check_not_pandas_headings(log: Log) -> None:
    """A first line of 0,1 is data, unless all the rest lies apart from it."""
    gaps = [b - a for a, b in pairwise(sorted(set(log.frames)))]
    if log.frames.count(0) == 1 and len(gaps) > 1 and gaps[0] > max(gaps[1:]):
        raise log.error(
            0,
            "0,1 may be pandas' default headings (--trace-header), "
            "or user 1 in frame 0 (--no-trace-header); say which",
        )


def _trace(log: Log, name: str, with_factors: bool) -> Trace:
    frames, lengths = log.frames, log.lengths
    by_user: dict[int, dict[int, int]] = {}
    lowest, length = min(frames), max(frames) - min(frames) + 1
    rows = zip(frames, lengths or repeat(1), log.users, log.active, strict=False)
    for frame, lasts, users, active in rows:
        length = max(length, frame - lowest + lasts)
        for user in users if active and lasts else ():
            _switch_on(by_user.setdefault(user, {}), frame - lowest, lasts)
    place, factors = log.columns.find(Role.FACTOR), {}
    if with_factors and place is not None:
        factors = factors_of(log, place)
    summary = f"Read {name} as {counted(length, 'frame')} and {counted(len(by_user), 'user')}"
    if with_factors and place is None:
        summary += ", with all factors from the mix"
    read_as = printable(f"{summary}. {_columns_as_read(log, with_factors)}{log.left_out}")
    return Trace(length, by_user, factors, read_as=read_as)


def _switch_on(blocks: dict[int, int], first: int, frames: int) -> None:
    while frames:
        index, bit = divmod(first, BLOCK)
        here = min(frames, BLOCK - bit)
        blocks[index] = blocks.get(index, 0) | ((1 << here) - 1) << bit
        first, frames = first + here, frames - here


def _columns_as_read(log: Log, with_factors: bool) -> str:
    used, ignored = [], []
    for place, role in enumerate(filter(None, log.columns.roles)):
        name = log.columns.heading(place)[:40] or f"column {place + 1}"
        remark = log.remarks.get(place)
        if role == Role.FACTOR and not with_factors:
            ignored.append(f"{name} (a spreading factor, but the cell has no tree pool)")
        elif role == Role.IGNORED or remark == "empty" or (role == Role.FACTOR and not remark):
            ignored.append(f"{name} ({remark})" if remark else name)
        else:
            used.append(f"{name} ({'on or off' if role == Role.ACTIVE else remark or role})")
    return f"Columns used: {', '.join(used)}. Ignored: {', '.join(ignored) or 'none'}."
