"""A frame number that falls: has it wrapped, or are the rows only unsorted?"""

from array import array
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from walsh_lab.traces.columns import UNSORTED
from walsh_lab.traces.headings import Role
from walsh_lab.traces.rows import Log

SFN_PERIOD = 1024
SLOT_COUNTS = (10, 20, 40, 80, 160, 320, 640)  # in a radio frame, by NR's numerology
_TTI_PERIODS = (*SLOT_COUNTS[:5], *(SFN_PERIOD * count for count in SLOT_COUNTS))
# Logs run slightly out of order, as grants are made ahead: by up to 4 radio frames in 1,024.
_LATE_PART = 256


class _Falls(NamedTuple):
    """How the numbers behave if each fall, other than that of a late row, is a wrap."""

    numbers: Sequence[int]
    rows: list[int]  # where they wrap
    jumps: list[int]  # how far time moves on at each wrap
    longest_step: int  # elsewhere
    steps: int  # forward or back


def unwrapped(log: Log, place: int, numbers: Sequence[int]) -> tuple[Sequence[int], str]:
    """The numbers counted on past each wrap, and what to add to the column's remark."""
    setting = log.columns.setting(place)
    if log.columns.kind(place) == Role.FRAME_SLOT:
        setting = setting.partition(":")[2]
    if setting == UNSORTED:
        return numbers, ""
    periods = _TTI_PERIODS if log.columns.kind(place) == Role.TTI else (SFN_PERIOD,)
    # Some simulators count from 1 up to the period.
    highest = max(numbers) - 1 if min(numbers) > 0 else max(numbers)
    period = int(setting) if setting else next((p for p in periods if p > highest), 0)
    if setting and highest >= period:
        cause = f"{log.columns.name(place)} reaches {max(numbers)}, so it does not wrap at {period}"
        raise log.error(numbers.index(max(numbers)), cause)
    if not period:
        return numbers, ""
    falls = _falls(numbers, period)
    if not falls.rows:
        return numbers, ""
    wraps = True if setting else _wraps(log, place, numbers, falls, period)
    if wraps is None:
        row, role = falls.rows[0], log.columns.roles[place]
        raise log.error(
            row,
            f"{log.columns.name(place)} falls from {numbers[row - 1]} to {numbers[row]}. "
            f"If it wraps at {period:,} and the rows are in order of time, give "
            f"{log.columns.changed(place, f'{role}:{period}')}; if the rows are only "
            f"unsorted, {log.columns.changed(place, f'{role}:{UNSORTED}')}",
        )
    if not wraps:
        return numbers, ""
    times = "once" if len(falls.rows) == 1 else f"{len(falls.rows):,} times"
    return falls.numbers, f", which wraps {times} at {period:,}"


def is_sorted(numbers: Sequence[float]) -> bool:
    return all(a <= b for a, b in pairwise(numbers))


def _falls(numbers: Sequence[int], period: int) -> _Falls:
    counted = array("q")
    rows: list[int] = []
    jumps = []
    newest = numbers[0]
    longest_step = steps = 0
    for row, number in enumerate(numbers):
        step = (number - newest) % period
        if step:
            steps += 1
        late = period - step
        if late <= period // _LATE_PART and newest - late >= min(number, 1):
            counted.append(newest - late)
            continue
        if number + period * len(rows) < newest:
            rows.append(row)
            jumps.append(step)
        else:
            longest_step = max(longest_step, step)
        newest += step
        counted.append(newest)
    return _Falls(counted, rows, jumps, longest_step, steps)


def _wraps(log: Log, place: int, numbers: Sequence[int], falls: _Falls, period: int) -> bool | None:
    """Whether the falls are wraps, or None if the file cannot show it."""
    columns = log.columns
    by_user = _is_user_by_user(log, numbers, falls)
    shuffled = 5 * len(falls.rows) >= 2 * falls.steps
    # Each fall is from near the top to near the bottom, and one is much like any other step.
    steep = max(falls.jumps) < period / 2
    seamless = min(falls.jumps) <= min(max(16, 3 * falls.longest_step), period / 8)
    if period < SFN_PERIOD:
        # Slots with no frame number cannot show a radio frame that was idle throughout.
        cycles = min(falls.jumps) < period / 2 and not (shuffled or by_user)
        return None if cycles else False
    if columns.kind(place) == Role.TTI:
        if by_user or not steep:
            return False
        return True if seamless else None
    if columns.kind(place) == Role.FRAME and not columns.has(Role.SUBFRAME, Role.SLOT):
        # A plain trace may be in any order, so it is never unwrapped unasked.
        return None if steep and seamless and not (by_user or columns.given) else False
    if steep and not by_user:
        return True
    narrow = max(numbers) - min(numbers) <= period / 2
    often_falls = sum(a > b for a, b in pairwise(numbers)) >= max(3, len(numbers) / 8)
    return False if narrow and (by_user or often_falls) else None


def _is_user_by_user(log: Log, numbers: Sequence[int], falls: _Falls) -> bool:
    """Whether each user's rows stand together, and the next user's go over the same frames."""
    runs = [tuple(users) for users, _ in groupby(log.users)]
    if len(set(runs)) < len(runs) or any(log.users[r] == log.users[r - 1] for r in falls.rows):
        return False
    return max(numbers[falls.rows[0] :]) >= numbers[0]
