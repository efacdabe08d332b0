"""How many frames each row of a trace lasts, from a column of durations or of ends."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from protocol.support.errors import InputError, quoted
from walsh_lab.traces.clock import ROUNDING, time_of, times_of
from walsh_lab.traces.columns import Columns, decimal
from walsh_lab.traces.headings import LENGTHS, Role, is_plural, read_heading
from walsh_lab.traces.rows import Log


def lengths_of(log: Log, frame_s: float) -> Sequence[int] | None:
    """None if each row is one frame. A row lasts for every frame that it overlaps."""
    for place, role in enumerate(log.columns.roles):
        if role == Role.AUTO:
            _refuse_a_possible_length(log, place)
        elif role in LENGTHS and not log.columns.given and _is_no_length(log, place):
            log.columns = log.columns.without(place)
    columns = log.columns
    places = [at for at in range(len(columns.roles)) if columns.kind(at) in LENGTHS]
    if not places:
        return None
    first, *others = [_lengths_by(log, place, frame_s) for place in places]
    for place, other in zip(places[1:], others, strict=True):
        if other != first:
            raise log.error(
                next(row for row, length in enumerate(first) if length != other[row]),
                f"{columns.name(places[0])} and {columns.name(place)} disagree. "
                f"To go by the first, give {columns.without(place)}",
            )
    _check_no_overlap(log, places[0], first)
    return first


def _is_no_length(log: Log, place: int) -> bool:
    """Whether the column is empty, or is such a "last" as last_active, which ends no row."""
    columns, cells = log.columns, log.cells[place]
    if columns.roles[place] != Role.LAST or columns.named(columns.clock) is Role.START:
        return not cells.texts
    starts, lasts = _values(log, columns.clock), _values(log, place)
    spans = [last - start + 1 for start, last in zip(starts, lasts, strict=True)]
    text = columns.heading(place)
    is_vague = text.lower() != "last" and not read_heading(text).counts
    is_odd = min(spans) < 1 or _overlap(log, starts, spans) is not None
    return max(spans) <= 1 or (is_vague and is_odd)


def _values(log: Log, place: int) -> list[float]:
    """With 0 where a row has no number from 0 up."""
    found = {row: max(0, time_of(cell) or 0) for row, cell in log.cells[place]}
    return [found.get(row, 0) for row in range(len(log.lines))]


def _refuse_a_possible_length(log: Log, place: int) -> None:
    """A "length" counts something else, such as bytes, if one user's rows would overlap."""
    columns, text = log.columns.without(place), log.columns.heading(place)
    role, seconds, counts = read_heading(text)
    has_start = columns.named(columns.clock) is Role.START
    is_bare = is_plural(text) or (has_start and text.lower() in ("to", "offset"))
    if columns.has(*LENGTHS) or not (role in (Role.LENGTH, *LENGTHS) or is_bare):
        return
    starts = _values(log, columns.clock) if columns.clock_kind == Role.TIME else log.frames
    spans = _values(log, place)
    is_certain = has_start or role in LENGTHS or (seconds and not counts)
    if set(spans) - {0, 1} and (is_certain or _overlap(log, starts, spans) is None):
        raise InputError(
            f"{log.source}: {columns.name(place)} may say how long a row lasts. If it is a "
            f"duration, give {columns.changed(place, Role.DURATION)}; if it is the end, "
            f"{columns.changed(place, Role.END)}; to ignore it, {columns}"
        )


def _overlap(log: Log, starts: Sequence[float], spans: Sequence[float]) -> int | None:
    """A row that starts before another of the same user has ended. Repeated rows count once."""
    lasting = (row for row, span in enumerate(spans) if span and log.active[row] and log.users[row])
    rows = {(log.named[row], starts[row], spans[row]): row for row in lasting}
    for (user, start, span), later in pairwise(sorted(rows)):
        if later[0] == user and later[1] < start + span - ROUNDING:
            return rows[later]
    return None


def _check_no_overlap(log: Log, place: int, lengths: Sequence[int]) -> None:
    """Only a file or a flag that says what its durations count may let a user's rows overlap."""
    columns, text = log.columns, log.columns.heading(place)
    has_start = columns.named(columns.clock) is Role.START
    is_stated = read_heading(text).counts and (has_start or "dur" in text.lower())
    if columns.given or is_stated or (row := _overlap(log, log.frames, lengths)) is None:
        return
    advice = f"If it does, give {columns}"
    if columns.kind(place) == Role.DURATION:
        advice = f"Say how much of it makes a frame, as in {columns.changed(place, 'duration:20')}"
    raise log.error(
        row,
        f"this row overlaps another of the same user, so {columns.name(place)} seems not to count "
        f"frames. {advice}; to ignore it, {columns.without(place)}",
    )


def _lengths_by(log: Log, place: int, frame_s: float) -> list[int]:
    columns, kind = log.columns, log.columns.kind(place)
    _check_unit(columns, place, log.source, frame_s)
    if columns.clock_kind == Role.TIME:
        return _by_time(log, place)
    if length := columns.setting(place):
        log.remarks[place] = f"duration, each {length} one frame"
        return [math.ceil(span / float(length) - ROUNDING) for span in _spans(log, place)]
    if kind == Role.DURATION:
        log.remarks[place] = "duration in frames"
        return list(log.numbers(place))
    log.remarks[place] = "the frame after the last" if kind == Role.END else "the last frame"
    pairs = zip(log.numbers(columns.clock), log.numbers(place), strict=True)
    lengths = [end - start + (kind == Role.LAST) for start, end in pairs]
    if min(lengths) < 1:
        row = lengths.index(min(lengths))
        if kind == Role.LAST or lengths[row]:
            raise log.error(row, "this row ends before it starts")
        advice = f"If that is its last frame, give {columns.changed(place, Role.LAST)}"
        raise log.error(row, f"this row ends where it starts. {advice}")
    return lengths


def _check_unit(columns: Columns, place: int, source: str, frame_s: float) -> None:
    """A length is in the unit of the start, so its heading may not name another."""
    kind, clock = columns.kind(place), columns.clock_kind
    has_parts = clock == Role.FRAME_SLOT or columns.has(Role.SUBFRAME, Role.SLOT)
    name, ignoring = columns.name(place), columns.without(place)
    if kind != Role.DURATION and has_parts:
        raise InputError(
            f"{source}: {name} is an end, which goes with a single column of frames or times. "
            f"Give a duration in slots instead; or to ignore it, {ignoring}"
        )
    if columns.setting(place):
        return
    _, seconds, counts = read_heading(columns.heading(place))
    if clock == Role.TIME:
        start_seconds = read_heading(columns.heading(columns.clock)).seconds
        agrees = not counts and (not seconds or seconds == (start_seconds or seconds))
    elif columns.given or seconds:
        agrees = not seconds
    elif re.search(r"(?i)time|[(\[](?!frame|slot|tti|subframe)", columns.heading(place)):
        agrees = False
    elif has_parts or clock == Role.TTI:  # in a scheduler's log, a bare duration may count symbols
        agrees = counts is Role.TTI or not (counts or has_parts)
    else:
        agrees = counts is not Role.TTI
    if agrees:
        return
    advice = "Write both in one unit" if seconds else f"If it is, give {columns}"
    if kind == Role.DURATION:
        length = decimal(frame_s / seconds) if seconds else "1"
        stated = columns.changed(place, f"{Role.DURATION}:{length}")
        advice = f"Say how much of it makes one frame here, as in {stated}"
    raise InputError(
        f"{source}: {name} may not be in the unit of {columns.name(columns.clock)}. "
        f"{advice}; to ignore it, {ignoring}"
    )


def _spans(log: Log, place: int) -> list[float]:
    spans = list(times_of(log, place))
    if min(spans) < 0:
        row = spans.index(min(spans))
        raise log.error(row, f"{quoted(log.texts(place)[row])} is not a duration from 0 up")
    return spans


def _by_time(log: Log, place: int) -> list[int]:
    columns = log.columns
    starts, frame = times_of(log, columns.clock), float(columns.setting(columns.clock))
    if columns.kind(place) == Role.DURATION:
        scale = frame / float(columns.setting(place) or frame)
        spans = [span * scale for span in _spans(log, place)]
    else:
        spans = [end - start for start, end in zip(starts, times_of(log, place), strict=True)]
    if min(spans) < 0:
        raise log.error(spans.index(min(spans)), "this row ends before it starts")
    log.remarks[place] = "with every frame that a row overlaps"
    origin = min(starts)
    return [
        max(1, math.ceil((start - origin + span) / frame - ROUNDING) - first) if span else 0
        for start, span, first in zip(starts, spans, log.frames, strict=True)
    ]
