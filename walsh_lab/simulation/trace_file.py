"""A user's own traffic: a CSV with a row for each frame in which a user wants service."""

from collections.abc import Collection, Sequence
from itertools import islice, pairwise
from pathlib import Path

from ms_client.mobile.traffic import BLOCK, Trace
from protocol.support import limits
from protocol.support.errors import InputError, counted, printable
from protocol.support.plain import plain_arguments
from protocol.support.sheet import commented_headings, read_rows
from protocol.support.textfile import read_text
from walsh_lab.simulation.trace_clock import frames_of
from walsh_lab.simulation.trace_columns import possible_columns
from walsh_lab.simulation.trace_factors import factors_of, settle_sf
from walsh_lab.simulation.trace_headings import ACTIVE, FACTOR, IGNORED, UNKNOWN
from walsh_lab.simulation.trace_ignored import check_ignored
from walsh_lab.simulation.trace_rows import Log, read_log

MOST_TRACE_FRAMES = 10_000_000
_MOST_TITLE_ROWS = 50
_LONGEST_HEADING = 40


@plain_arguments
def read_trace(
    path: Path,
    users: Collection[int],
    columns: str | None = None,
    header: bool | None = None,
    with_factors: bool = False,
) -> Trace:
    """The trace starts at its lowest frame number. Repeated rows count once.

    Exactly one reading must account for every line, and `read_as` of the result describes it.
    `columns`, such as "frame,slot:20,-,user", names each column, and `header` says whether a first
    line of numbers holds headings. A `factor` column is read only `with_factors`.
    """
    source = str(path)
    text = read_text(path, limits.MAX_DATA_FILE_BYTES, numbers_only=True)
    top = list(islice(read_rows(text, source), _MOST_TITLE_ROWS))
    readings: list[tuple[Log, Sequence[int]]] = []
    failures = []
    for reading in possible_columns(top, commented_headings(text), source, columns, header):
        try:
            log = read_log(text, source, reading, frozenset(users))
            settle_sf(log, with_factors)
            frames = frames_of(log)
            _check_span(log, frames)
            check_ignored(log, frames)
        except InputError as error:
            failures.append(error)
            continue
        if header is None and not reading.after_line and top[0].cells == ["0", "1"]:
            _check_not_pandas_headings(log, frames)
        readings.append((log, frames))
    if len(readings) > 1:
        flags = " or ".join(str(log.columns) for log, _ in readings)
        raise InputError(
            f"{source}: each row has one value more than there are headings, which may be a "
            f"further user or the row's number; say which with {flags}"
        )
    if not readings:
        raise failures[-1]
    return _trace(*readings[0], path.name, with_factors)


def _check_span(log: Log, frames: Sequence[int]) -> None:
    if max(frames) - min(frames) < MOST_TRACE_FRAMES:
        return
    lowest = highest = frames[0]
    for row, frame in enumerate(frames):
        lowest, highest = min(lowest, frame), max(highest, frame)
        if highest - lowest >= MOST_TRACE_FRAMES:
            raise log.error(row, f"the trace spans over {MOST_TRACE_FRAMES:,} frames")


def _check_not_pandas_headings(log: Log, frames: Sequence[int]) -> None:
    """A first line of 0,1 is data, unless all the rest lies apart from it."""
    gaps = [b - a for a, b in pairwise(sorted(set(frames)))]
    if frames.count(0) == 1 and len(gaps) > 1 and gaps[0] > max(gaps[1:]):
        raise log.error(
            0,
            "0,1 may be pandas' default headings (--trace-header), "
            "or user 1 in frame 0 (--no-trace-header); say which",
        )


def _trace(log: Log, frames: Sequence[int], name: str, with_factors: bool) -> Trace:
    by_user: dict[int, dict[int, int]] = {}
    lowest = min(frames)
    for frame, users, active in zip(frames, log.users, log.active, strict=True):
        if not active:
            continue
        index, bit = divmod(frame - lowest, BLOCK)
        for user in users:
            blocks = by_user.setdefault(user, {})
            blocks[index] = blocks.get(index, 0) | 1 << bit
    length = max(frames) - lowest + 1
    place = log.columns.find(FACTOR)
    factors = factors_of(log, place, frames) if with_factors and place is not None else {}
    summary = f"Read {name} as {counted(length, 'frame')} and {counted(len(by_user), 'user')}"
    if with_factors and place is None:
        summary += ", with all factors from the mix"
    read_as = printable(f"{summary}. {_columns_as_read(log, with_factors)}")
    return Trace(length, by_user, factors, read_as=read_as)


def _columns_as_read(log: Log, with_factors: bool) -> str:
    used, ignored = [], []
    for place, role in enumerate(filter(None, log.columns.roles)):
        name = log.columns.heading(place)[:_LONGEST_HEADING] or f"column {place + 1}"
        remark = log.remarks.get(place)
        if role == FACTOR and not with_factors:
            ignored.append(f"{name} (a spreading factor, but the cell has no tree pool)")
        elif role in (IGNORED, UNKNOWN) or (role == FACTOR and not remark):
            ignored.append(f"{name} ({remark})" if remark else name)
        else:
            used.append(f"{name} ({'on or off' if role == ACTIVE else remark or role})")
    return f"Columns used: {', '.join(used)}. Ignored: {', '.join(ignored) or 'none'}."
