"""Whether a column that has no role splits a trace's rows in time, or switches them off."""

from collections import Counter
from itertools import pairwise
from statistics import median

from protocol.support.errors import InputError
from walsh_lab.traces.clock import time_of
from walsh_lab.traces.columns import OFF, ON
from walsh_lab.traces.headings import COUNTERS, Role, cannot_be_time
from walsh_lab.traces.rows import Log
from walsh_lab.traces.wraps import SLOT_COUNTS, is_sorted

# So many rises within frames, with no fall, are unlikely to be chance.
_TELLING_RISES = 8
# Times closer than this share of a frame are only those at which its rows were written.
_JITTER = 1 / 20
_OFF_WORDS = {"off", "idle", "silent", "silence", "inactive", "stop", "end", "pause"}
_SWITCH_WORDS = ON | OFF | _OFF_WORDS | {"start", "begin"}


def check_ignored(log: Log) -> None:
    """Refuse a column whose values show that it matters, and mark each other one as ignored."""
    columns = log.columns
    # Rows of one slot belong together, whatever their symbols or time stamps.
    by_slot = columns.has(Role.SLOT, Role.FRAME_SLOT) or (
        columns.clock_kind == Role.TTI and is_sorted(log.frames)
    )
    for place in [at for at, role in enumerate(columns.roles) if role == Role.AUTO]:
        heading, named = columns.heading(place), columns.named(place)
        log.columns = log.columns.without(place)
        may_be_time = columns.clock_kind != Role.TIME and not cannot_be_time(heading)
        splits = may_be_time and _splits(log, place)
        if named is Role.SUBSCRIBER:
            _check_same_users(log, place)
        elif splits and (named in COUNTERS or (not by_slot and _is_time(log, place))):
            raise _refusal(log, place)
        elif heading and _is_a_switch(log, place):
            raise InputError(
                f"{log.source}: {columns.name(place)} may switch rows off. If each row says "
                f"whether its user is active in that one frame, give "
                f"{log.columns.changed(place, Role.ACTIVE)}; to ignore it, {log.columns}"
            )


def _is_a_switch(log: Log, place: int) -> bool:
    """0 and 1 alone are no evidence, since many fields of a log are flags."""
    cells, named = log.cells[place], log.columns.named(place)
    seen = {text.lower() for text in set(cells.texts)}
    is_filled = len(cells.rows) == len(log.lines)
    if Role.ACTIVE in log.columns.roles or named is Role.FLAG or len(seen) + (not is_filled) < 2:
        return False
    if named is Role.SWITCH:
        return seen <= _SWITCH_WORDS | {"x"} or bool(seen & _OFF_WORDS)
    if not is_filled or not seen <= _SWITCH_WORDS:
        return is_filled and "start" in seen and bool(seen & {"stop", "end"})
    ranks = {frame: rank for rank, frame in enumerate(sorted(set(log.frames)))}
    by_user: dict[tuple[str, ...], dict[int, bool]] = {}
    for row, text in cells:
        by_user.setdefault(log.named[row], {})[ranks[log.frames[row]]] = text.lower() in ON
    # Each user has a row in every frame while it is there, or is switched on and off by turns.
    is_grid = all(max(own) - min(own) < len(own) for own in by_user.values())
    by_turns = all([*own.values()] == [True, False] * (len(own) // 2) for own in by_user.values())
    return bool(seen & _OFF_WORDS or (seen & OFF and (is_grid or by_turns)))


def _check_same_users(log: Log, place: int) -> None:
    """An RNTI may pass from one subscriber to another, and a subscriber may get a new one."""
    columns, user_place = log.columns, log.columns.user
    is_by_rnti = columns.named(user_place) is Role.RNTI
    subscriber_of: dict[int, str] = {}
    user_of: dict[str, int] = {}
    for row, subscriber in log.cells[place]:
        if len(log.users[row]) != 1 or not subscriber.strip("0."):  # 0 until it is known
            continue
        (user,) = log.users[row]
        is_shared = subscriber_of.setdefault(user, subscriber) != subscriber
        if is_shared or (is_by_rnti and user_of.setdefault(subscriber, user) != user):
            by_subscriber = columns.without(user_place).changed(place, Role.USER)
            raise log.error(
                row,
                f"{columns.name(user_place)} and {columns.name(place)} disagree about who is who. "
                f"To go by the first, give {columns}; by the second, {by_subscriber}",
            )
    log.remarks[place] = "it names the same users"


def _splits(log: Log, place: int) -> bool:
    first: dict[int, str] = {}
    return any(first.setdefault(log.frames[row], text) != text for row, text in log.cells[place])


def _is_time(log: Log, place: int) -> bool:
    named = log.columns.named(place)
    if named is Role.SYMBOL:
        return log.columns.find(Role.SUBFRAME) is None
    by_frame: dict[int, list[float]] = {}
    for row, text in log.cells[place]:
        value = time_of(text)
        if value is not None:
            by_frame.setdefault(log.frames[row], []).append(value)
    spreads = [max(own) - min(own) for own in by_frame.values() if max(own) > min(own)]
    if not spreads:
        return named is Role.TIME
    first, last = min(by_frame), max(by_frame)
    in_order = [by_frame[frame] for frame in sorted(by_frame)]
    if first == last or any(max(a) > min(b) for a, b in pairwise(in_order)):
        return named is Role.TIME or _counts_slots(log, place, in_order)
    if named is not Role.TIME and _numbers_the_rows(in_order):
        return False
    # A clock that ticks less often than the frames do also changes within a few of them.
    length = (min(by_frame[last]) - min(by_frame[first])) / (last - first)
    telling = named is Role.TIME or sum(map(len, in_order)) >= _TELLING_RISES
    return telling and _JITTER * length <= median(spreads) <= 10 * length


def _numbers_the_rows(by_frame: list[list[float]]) -> bool:
    """A running count of slots looks the same if every slot has one row."""
    values = [value for own in by_frame for value in own]
    usual = Counter(map(len, by_frame)).most_common(1)[0][0]
    return usual not in SLOT_COUNTS and all(b - a == 1 for a, b in pairwise(values))


def _counts_slots(log: Log, place: int, by_frame: list[list[float]]) -> bool:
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
    requests = [(log.frames[row], *log.users[row]) for row in log.cells[place].rows]
    never_shared = all(len(set(own)) == len(own) for own in by_frame)
    repeated = len(set(requests)) < len(requests)
    return repeated or (never_shared and len(steps) >= 2 * _TELLING_RISES)


def _refusal(log: Log, place: int) -> InputError:
    columns = log.columns
    texts = set(log.cells[place].texts)
    counts = all(text.isascii() and text.isdigit() and len(text) < 4 for text in texts)
    has_room = columns.clock_kind in (Role.FRAME, Role.SFN) and not columns.has(Role.SLOT)
    if counts and has_room and columns.named(place) is not Role.TIME:
        advice = f"If it counts slots, give {columns.changed(place, Role.SLOT)}"
    elif counts and columns.clock_kind == Role.TTI:
        both = columns.changed(place, Role.FRAME).changed(columns.clock, Role.SLOT)
        turned = columns.changed(place, Role.SLOT).changed(columns.clock, Role.FRAME)
        advice = f"If it counts radio frames, give {both}; if slots, {turned}"
    else:
        roles = [Role.IGNORED if r.partition(":")[0] in COUNTERS else r for r in columns.roles]
        step = "1" if all(map(str.isdigit, texts)) else "0.001"
        by_time = columns._replace(roles=roles).changed(place, f"{Role.TIME}:{step}")
        advice = f"To go by it, give the length of a slot in its unit, as in {by_time}"
    return InputError(
        f"{log.source}: {columns.name(place)} seems to split the rows of a frame in time, so that "
        f"their users do not all want service at once. {advice}; to ignore it, {columns}"
    )
