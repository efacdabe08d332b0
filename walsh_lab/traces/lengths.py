"""How many frames each row of a trace lasts, from a column of durations or of ends."""

import math
from collections.abc import Sequence

from protocol.support.errors import InputError, quoted
from protocol.support.headings import SECONDS_IN, Quantity, Unit, read_heading, words_of
from walsh_lab.traces.clock import ROUNDING, time_of, times_of
from walsh_lab.traces.columns import Columns, decimal
from walsh_lab.traces.headings import (
    DURATION,
    END,
    FRAME_SLOT,
    IGNORED,
    LAST,
    LENGTHS,
    SLOT,
    SUBFRAME,
    TIME,
    TTI,
    UNKNOWN,
    is_plural,
)
from walsh_lab.traces.rows import Log


def lengths_of(log: Log, frames: Sequence[int], frame_s: float) -> Sequence[int] | None:
    """None if each row is one frame. A row lasts for every frame that it overlaps."""
    columns = log.columns
    _refuse_possible_lengths(log)
    places = [at for at in range(len(columns.roles)) if columns.kind(at) in LENGTHS]
    if not places:
        return None
    first, *others = [_lengths_by(log, place, frames, frame_s) for place in places]
    for place, other in zip(places[1:], others, strict=True):
        if row := next((r + 1 for r in range(len(first)) if first[r] != other[r]), 0):
            raise log.error(
                row - 1,
                f"{columns.name(places[0])} and {columns.name(place)} disagree. "
                f"To go by the first, give {columns.changed(place, IGNORED)}",
            )
    return first


def _refuse_possible_lengths(log: Log) -> None:
    columns = log.columns
    for place, role in enumerate(columns.roles):
        heading = read_heading(columns.heading(place))
        may_be_one = heading.quantity is Quantity.MAYBE_DURATION or is_plural(heading)
        if role == UNKNOWN and may_be_one and set(log.cells[place].texts) - {"1"}:
            advice = f"To ignore it, give {columns}"
            if columns.find(*LENGTHS) is None:
                advice = (
                    f"If it counts frames, give {columns.changed(place, DURATION)}; if it is the "
                    f"frame after the last, {columns.changed(place, END)}; to ignore it, {columns}"
                )
            raise InputError(
                f"{log.source}: {columns.name(place)} may say how long a row lasts. {advice}"
            )


def _lengths_by(log: Log, place: int, frames: Sequence[int], frame_s: float) -> list[int]:
    columns, kind = log.columns, log.columns.kind(place)
    _check_unit(columns, place, log.source, frame_s)
    if columns.kind(columns.clock) == TIME:
        return _by_time(log, place, frames)
    if length := columns.setting(place):
        log.remarks[place] = f"duration, each {length} one frame"
        return [math.ceil(span / float(length) - ROUNDING) for span in _spans(log, place)]
    if kind == DURATION:
        log.remarks[place] = "duration in frames"
        return list(log.numbers(place))
    log.remarks[place] = "the frame after the last" if kind == END else "the last frame"
    pairs = zip(log.numbers(columns.clock), log.numbers(place), strict=True)
    lengths = [end - start + (kind == LAST) for start, end in pairs]
    if min(lengths) < 1:
        row = lengths.index(min(lengths))
        cause = "this row ends before it starts"
        if kind == END and not lengths[row]:
            cause = (
                f"this row ends where it starts. If {columns.name(place)} holds a row's last "
                f"frame, give {columns.changed(place, LAST)}"
            )
        raise log.error(row, cause)
    return lengths


def _check_unit(columns: Columns, place: int, source: str, frame_s: float) -> None:
    """A length is in the unit of the start, so its heading may not name another."""
    kind, clock = columns.kind(place), columns.kind(columns.clock)
    has_parts = clock == FRAME_SLOT or columns.find(SUBFRAME, SLOT) is not None
    name, ignoring = columns.name(place), columns.changed(place, IGNORED)
    if kind != DURATION and has_parts:
        raise InputError(
            f"{source}: {name} is an end, which goes with a single column of frames or times. "
            f"Give a duration in slots instead; or to ignore it, {ignoring}"
        )
    if columns.setting(place):
        return
    unit = read_heading(columns.heading(place)).unit
    if clock == TIME:
        start_unit = read_heading(columns.heading(columns.clock)).unit
        agrees = unit is None or unit is start_unit or (start_unit is None and unit in SECONDS_IN)
    elif columns.given:
        agrees = unit not in SECONDS_IN
    elif "time" in words_of(columns.heading(place)):
        agrees = False
    elif has_parts or clock == TTI:  # in a scheduler's log, a bare duration often counts symbols
        agrees = unit is Unit.SLOTS or (unit is None and not has_parts)
    else:
        agrees = unit in (None, Unit.FRAMES)
    if agrees:
        return
    advice = f"If it is, give {columns}"
    if kind == DURATION:
        length = decimal(frame_s / SECONDS_IN[unit]) if unit in SECONDS_IN else "1"
        advice = (
            "Say how much of it makes one frame here, as in "
            f"{columns.changed(place, f'{DURATION}:{length}')}"
        )
    raise InputError(
        f"{source}: {name} may not be in the unit of {columns.name(columns.clock)}. "
        f"{advice}; to ignore it, {ignoring}"
    )


def _spans(log: Log, place: int) -> list[float]:
    spans = []
    for row, text in enumerate(log.texts(place)):
        span = time_of(text)
        if span is None or span < 0:
            raise log.error(row, f"{quoted(text)} is not a duration from 0 up")
        spans.append(span)
    return spans


def _by_time(log: Log, place: int, frames: Sequence[int]) -> list[int]:
    columns = log.columns
    starts, frame = times_of(log, columns.clock), float(columns.setting(columns.clock))
    if columns.kind(place) == DURATION:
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
        for start, span, first in zip(starts, spans, frames, strict=True)
    ]
