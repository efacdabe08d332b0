"""Whether a column that a trace ignores splits its rows: in time, or between users."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from protocol.support.errors import InputError
from protocol.support.headings import Quantity, read_heading
from walsh_lab.traces.clock import time_of
from walsh_lab.traces.headings import (
    FRAME,
    FRAME_SLOT,
    IGNORED,
    SFN,
    SLOT,
    SUBFRAME,
    TIME,
    TTI,
    UNKNOWN,
    USER,
    names_a_counter,
    names_a_symbol,
    names_a_time,
    names_no_time,
)
from walsh_lab.traces.rows import Log, check_no_switch
from walsh_lab.traces.wraps import SLOT_COUNTS, is_sorted

# So many rises within frames, with no fall, are unlikely to be chance.
_TELLING_RISES = 8
# Times closer than this share of a frame are only those at which its rows were written.
_JITTER = 1 / 20


def check_ignored(log: Log, frames: Sequence[int]) -> None:
    """Refuse a column that looks like time, and remark on any other that might be."""
    columns = log.columns
    # Rows of one slot belong together, whatever their symbols or time stamps.
    by_slot = columns.find(SLOT, FRAME_SLOT) is not None or (
        columns.kind(columns.clock) == TTI and is_sorted(frames)
    )
    for place, role in enumerate(columns.roles):
        if role not in (UNKNOWN, IGNORED) or place not in log.cells:
            continue
        heading = columns.heading(place)
        if role == UNKNOWN and read_heading(heading).quantity is Quantity.SUBSCRIBER:
            _check_same_users(log, place)
            continue
        exempt = names_no_time(heading) and bool(heading or not columns.given)
        if not exempt and _splits(log, place, frames):
            log.remarks[place] = "it differs within a frame, and those rows were merged"
            finer = names_a_counter(heading) or (not by_slot and _is_time(log, place, frames))
            if role == UNKNOWN and finer:
                raise _refusal(log, place)
        if role == UNKNOWN:
            check_no_switch(log, place)


def _check_same_users(log: Log, place: int) -> None:
    """An RNTI may pass from one subscriber to another, and a subscriber may get a new one."""
    columns = log.columns
    user_place = columns.find(USER) or 0
    is_by_rnti = read_heading(columns.heading(user_place)).quantity is Quantity.RNTI
    subscriber_of: dict[int, str] = {}
    user_of: dict[str, int] = {}
    for row, subscriber in log.cells[place]:
        if len(log.users[row]) != 1 or not subscriber.strip("0."):  # 0 until it is known
            continue
        (user,) = log.users[row]
        is_shared = subscriber_of.setdefault(user, subscriber) != subscriber
        if is_shared or (is_by_rnti and user_of.setdefault(subscriber, user) != user):
            by_subscriber = columns.changed(user_place, IGNORED).changed(place, USER)
            raise log.error(
                row,
                f"{columns.name(user_place)} and {columns.name(place)} disagree about who is who. "
                f"To go by the first, give {columns}; by the second, {by_subscriber}",
            )
    log.remarks[place] = "it names the same users"


def _splits(log: Log, place: int, frames: Sequence[int]) -> bool:
    first: dict[int, str] = {}
    return any(first.setdefault(frames[row], text) != text for row, text in log.cells[place])


def _is_time(log: Log, place: int, frames: Sequence[int]) -> bool:
    heading = log.columns.heading(place)
    if names_a_symbol(heading):
        return log.columns.find(SUBFRAME) is None
    by_frame: dict[int, list[float]] = {}
    for row, text in log.cells[place]:
        value = time_of(text)
        if value is not None:
            by_frame.setdefault(frames[row], []).append(value)
    spreads = [max(own) - min(own) for own in by_frame.values() if max(own) > min(own)]
    if not spreads:
        return names_a_time(heading)
    first, last = min(by_frame), max(by_frame)
    in_order = [by_frame[frame] for frame in sorted(by_frame)]
    if first == last or any(max(a) > min(b) for a, b in pairwise(in_order)):
        return names_a_time(heading) or _counts_slots(log, place, frames, in_order)
    if not names_a_time(heading) and _numbers_the_rows(in_order):
        return False
    # A clock that ticks less often than the frames do also changes within a few of them.
    length = (min(by_frame[last]) - min(by_frame[first])) / (last - first)
    telling = names_a_time(heading) or sum(map(len, in_order)) >= _TELLING_RISES
    return telling and _JITTER * length <= median(spreads) <= 10 * length


def _numbers_the_rows(by_frame: list[list[float]]) -> bool:
    """A running count of slots looks the same if every slot has one row."""
    values = [value for own in by_frame for value in own]
    usual = Counter(map(len, by_frame)).most_common(1)[0][0]
    return usual not in SLOT_COUNTS and all(b - a == 1 for a, b in pairwise(values))


def _counts_slots(log: Log, place: int, frames: Sequence[int], by_frame: list[list[float]]) -> bool:
    """It rises through each frame and starts again; or, in any order, has each slot's number."""
    values = {value for own in by_frame for value in own}
    if min(values) < 0 or max(values) > SLOT_COUNTS[-1]:
        return False
    steps = [b - a for own in by_frame for a, b in pairwise(own)]
    rises = sum(step > 0 for step in steps)
    falls = sum(step < 0 for step in steps)
    if rises >= _TELLING_RISES and 20 * falls <= rises:
        return True
    if len(values) not in SLOT_COUNTS or values != set(range(len(values))):
        return False
    requests = [(frames[row], *log.users[row]) for row in log.cells[place].rows]
    never_shared = all(len(set(own)) == len(own) for own in by_frame)
    repeated = len(set(requests)) < len(requests)
    return repeated or (never_shared and len(steps) >= 2 * _TELLING_RISES)


def _refusal(log: Log, place: int) -> InputError:
    columns = log.columns
    texts = set(log.cells[place].texts)
    counts = all(text.isascii() and text.isdigit() and len(text) < 4 for text in texts)
    has_room = columns.kind(columns.clock) in (FRAME, SFN) and columns.find(SLOT) is None
    if counts and has_room and not names_a_time(columns.heading(place)):
        advice = f"If it counts slots, give {columns.changed(place, SLOT)}"
    elif counts and columns.kind(columns.clock) == TTI:
        both = columns.changed(place, FRAME).changed(columns.clock, SLOT)
        turned = columns.changed(place, SLOT).changed(columns.clock, FRAME)
        advice = f"If it counts radio frames, give {both}; if slots, {turned}"
    else:
        roles = [IGNORED if at in log.remarks else role for at, role in enumerate(columns.roles)]
        step = "1" if all(map(str.isdigit, texts)) else "0.001"
        by_time = columns._replace(roles=roles).changed(place, f"{TIME}:{step}")
        advice = f"To go by it, give the length of a slot in its unit, as in {by_time}"
    return InputError(
        f"{log.source}: {columns.name(place)} seems to split the rows of a frame in time, so that "
        f"their users do not all want service at once. {advice}; to ignore it, {columns}"
    )
