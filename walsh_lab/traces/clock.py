"""The frame of each row of a trace. In a scheduler's log, each slot becomes one frame."""

import math
import re
from array import array
from collections.abc import Sequence
from datetime import UTC, datetime

from protocol.support.errors import InputError, quoted
from walsh_lab.traces.headings import Role
from walsh_lab.traces.rows import Log
from walsh_lab.traces.wraps import SFN_PERIOD, SLOT_COUNTS, is_sorted, unwrapped

_IN_A_SUBFRAME = tuple(count // 10 for count in SLOT_COUNTS)
_FRAME_SLOT = re.compile(r"\[? *([0-9]{1,12})(?:[.,:/_ -] *([0-9]{1,4}))? *\]?")
_TIME_OF_DAY = re.compile(r"([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?)")
ROUNDING = 0.01  # of a slot, which a printed time may lack


def frames_of(log: Log) -> Sequence[int]:
    """Return each row's frame, and note in the log what each column of time was taken for."""
    place = log.columns.clock
    kind = log.columns.kind(place)
    if kind == Role.TIME:
        return _from_times(log, place)
    if kind == Role.FRAME_SLOT:
        frames, slots = _split(log, place)
        slots, count, remark = _within(log, place, slots, SLOT_COUNTS, "a radio frame")
        if not log.columns.setting(place):  # so that advice about wrapping can add to it
            log.columns = log.columns.changed(place, f"{Role.FRAME_SLOT}:{count}")
        frames, wrap = _whole_frames(log, place, frames)
        log.remarks[place] = f"radio frame{wrap}, and slot: {remark}, each one frame here"
        return _joined(frames, count, slots)
    frames = _frame_numbers(log, place)
    if kind != Role.TTI:
        _take_tti_for_slots(log, frames)
    parts = _parts(log, frames)
    frames, wrap = _whole_frames(log, place, frames)
    if parts:
        log.remarks[place] = f"radio frame{wrap}"
    else:
        log.remarks[place] = ("frame" if kind == Role.FRAME else "each one frame here") + wrap
    for numbers, count in parts:
        frames = _joined(frames, count, numbers)
    return frames


def time_of(text: str) -> float | None:
    """A number as it stands, and a time of day, with or without its date, in seconds."""
    text = text.strip("[]").replace(",", ".")
    try:
        if match := _TIME_OF_DAY.fullmatch(text):
            return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])
        if ":" in text:
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        value = float(text)
    except ValueError:
        return None
    return value if abs(value) < 1e20 else None


def times_of(log: Log, place: int) -> Sequence[float]:
    times = array("d")
    for row, text in enumerate(log.texts(place)):
        time = time_of(text)
        if time is None:
            raise log.error(row, f"{quoted(text)} is not a time such as 0.125 or 12:30:00.125")
        times.append(time)
    return times


def _from_times(log: Log, place: int) -> Sequence[int]:
    times, length = times_of(log, place), log.columns.setting(place)
    log.remarks[place] = f"time, each {length} one frame here"
    start = min(times)
    return [math.floor((time - start) / float(length) + ROUNDING) for time in times]


def _frame_numbers(log: Log, place: int) -> Sequence[int]:
    try:
        return log.numbers(place)
    except InputError as error:
        dotted = sum(bool(re.fullmatch(r"[0-9]+[.,:/][0-9]+", t)) for t in log.texts(place))
        if 2 * dotted <= len(log.lines) or log.columns.has(Role.SUBFRAME, Role.SLOT):
            raise
        raise InputError(
            f"{error}. If {log.columns.name(place)} holds a frame and a slot, as 123.7 does, "
            f"give {log.columns.changed(place, Role.FRAME_SLOT)}"
        ) from None


def _joined(wholes: Sequence[int], count: int, parts: Sequence[int]) -> Sequence[int]:
    return [whole * count + part for whole, part in zip(wholes, parts, strict=True)]


def _whole_frames(log: Log, place: int, frames: Sequence[int]) -> tuple[Sequence[int], str]:
    above = log.columns.find(Role.HYPERFRAME)
    if above is None:
        return unwrapped(log, place, frames)
    if max(frames) >= SFN_PERIOD:
        raise log.error(
            frames.index(max(frames)),
            f"{log.columns.name(place)} reaches {max(frames)}, but a hyperframe has 1,024 frames. "
            f"To ignore {log.columns.name(above)}, give {log.columns.without(above)}",
        )
    hyperframes, wrap = unwrapped(log, above, log.numbers(above))
    log.remarks[above] = f"hyperframe of 1,024 radio frames{wrap}"
    return _joined(hyperframes, SFN_PERIOD, frames), ""


def _split(log: Log, place: int) -> tuple[Sequence[int], Sequence[int]]:
    frames, slots, written = array("q"), array("q"), set[str]()
    for row, text in enumerate(log.texts(place)):
        match = _FRAME_SLOT.fullmatch(text)
        if not match:
            raise log.error(row, f"{quoted(text)} is not a frame and a slot, such as 123.7")
        # A spreadsheet saves 123.0 as 123.
        frames.append(int(match[1]))
        slots.append(int(match[2] or 0))
        written.add(match[2] or "")
    name = log.columns.name(place)
    if written == {""}:
        raise log.error(
            0,
            f"{name} has no frame and slot such as 123.7. If it counts slots, give "
            f"{log.columns.changed(place, Role.TTI)}",
        )
    if max(slots) > 10 and not any(slot[1:].endswith("0") for slot in written):
        padded = any(len(slot) > 1 and slot[0] == "0" for slot in written)
        for row in range(1, len(slots)):
            fell = frames[row] == frames[row - 1] and slots[row] < slots[row - 1] <= 10 * slots[row]
            text = log.texts(place)[row]
            if (fell or padded) and re.search(r"[.,][1-9]$", text) and 10 * slots[row] < max(slots):
                raise log.error(
                    row,
                    f"{quoted(text)} in {name} may be slot {slots[row]}, or slot {slots[row]}0 "
                    "saved as a decimal number. Save that column as text, or as two columns",
                )
    return frames, slots


def _take_tti_for_slots(log: Log, frames: Sequence[int]) -> None:
    """Beside a frame, a TTI column may count its slots, or all slots, or be something else."""
    if log.columns.has(Role.SUBFRAME, Role.SLOT):
        return
    for place, role in enumerate(log.columns.roles):
        says_tti = "tti" in log.columns.heading(place).lower()
        if role != Role.AUTO or log.columns.named(place) is not Role.TTI or not says_tti:
            continue
        try:
            ttis = log.numbers(place)
        except InputError:
            continue
        splits = len(set(zip(frames, ttis, strict=True))) > len(set(frames))
        starts_again = splits and max(ttis) < SLOT_COUNTS[-1] and not is_sorted(ttis)
        if starts_again or _running_count(frames, ttis):
            log.columns = log.columns.changed(place, Role.SLOT)
            return


def _running_count(frames: Sequence[int], slots: Sequence[int]) -> int | None:
    """The slots in a frame, if their numbers run on from frame to frame and so show it."""
    if len(set(frames)) < 3:
        return None
    for count in SLOT_COUNTS:
        offset = slots[0] // count - frames[0]
        pairs = zip(frames, slots, strict=True)
        if all((slot // count - frame - offset) % SFN_PERIOD == 0 for frame, slot in pairs):
            return count
    return None


def _parts(log: Log, frames: Sequence[int]) -> list[tuple[Sequence[int], int]]:
    """The subframes and the slots of a radio frame, each from 0 and with their count."""
    places = [at for at in map(log.columns.find, (Role.SUBFRAME, Role.SLOT)) if at is not None]
    numbers = list(map(log.numbers, places))
    if not places:
        return []
    running = _running_count(frames, numbers[-1])
    if running:
        numbers[-1] = [number % running for number in numbers[-1]]
    shown = running
    if len(places) == 2:
        shown = running or _count_from_subframes(log, places[1], *numbers)
        if shown:
            log.remarks[places.pop(0)] = "subframe, which the slot implies"
            numbers.pop(0)
    parts = []
    counts: Sequence[int]
    for place, own in zip(places, numbers, strict=True):
        if place == places[0]:
            counts, whole = (shown,) if shown else SLOT_COUNTS, "a radio frame"
        else:
            counts, whole = _IN_A_SUBFRAME, "a subframe"
        own, count, remark = _within(log, place, own, counts, whole)
        log.remarks[place] = remark
        parts.append((own, count))
    log.remarks[places[-1]] += ", each one frame here"
    return parts


def _count_from_subframes(
    log: Log, place: int, subframes: Sequence[int], slots: Sequence[int]
) -> int | None:
    """The slots in a radio frame, if they count through it and not through each subframe."""
    pairs = set(zip(subframes, slots, strict=True))
    stated = log.columns.setting(place)
    for count in SLOT_COUNTS:
        for first in (0, 1):
            agree = all((slot - first) * 10 // count == sub - first for sub, slot in pairs)
            if agree and max(subframes) - first < 10 and stated in ("", str(count)):
                return count
    if not stated and max(slots) > 8 and max(slots) + 1 not in _IN_A_SUBFRAME:
        subframe = log.columns.find(Role.SUBFRAME) or 0
        raise log.error(
            slots.index(max(slots)),
            f"{log.columns.name(place)} counts neither through a subframe nor in step with "
            f"{log.columns.name(subframe)}. To go by the slots alone, give "
            f"{log.columns.without(subframe)}",
        )
    return None


def _within(
    log: Log, place: int, numbers: Sequence[int], counts: Sequence[int], whole: str
) -> tuple[Sequence[int], int, str]:
    """The numbers from 0, how many make up the `whole`, and a remark that says so."""
    columns, highest = log.columns, max(numbers)
    stated = columns.setting(place).partition(":")[0]
    if stated:
        counts = [int(stated)]
    from_one = min(numbers) > 0 and highest in counts and (min(numbers) == 1 or len(counts) == 1)
    last = highest - 1 if from_one else highest
    count = next((count for count in counts if count > last), None)
    if count is None:
        larger = next((count for count in SLOT_COUNTS if count > highest), highest + 1)
        raise log.error(
            numbers.index(highest),
            f"{columns.name(place)} reaches {highest}, which is too many for {counts[-1]} in "
            f"{whole}. Give their count, as in "
            f"{columns.changed(place, f'{columns.kind(place)}:{larger}')}",
        )
    remark = f"{count} in {whole}" if len(counts) == 1 else f"assumed to be {count} in {whole}"
    if from_one:
        return [number - 1 for number in numbers], count, f"{remark}, counted from 1"
    return numbers, count, remark
