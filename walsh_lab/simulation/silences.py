"""A trace's long silences, cut short. Silent frames repeat, so one period stands for more."""

import math
from collections.abc import Sequence
from itertools import pairwise, zip_longest

from bs_daemon.cell import features
from bs_daemon.cell.pool_plan import Cell, PoolPlan
from ms_client.mobile.traffic import BLOCK, Trace
from protocol.schemes import BUILT_IN, SCHEMES
from walsh_lab.stats.counts import Count

Totals = dict[str, int]
# These do not repeat from period to period, and cover only the frames that run.
_AS_RUN = (Count.CPU_NS, Count.TIMED_FRAMES, Count.UDP_BYTES_DOWN, Count.UDP_BYTES_UP)
_LONGEST_PERIOD = 1000


def period_of_silence(cell: Cell, present: frozenset[str]) -> int | None:
    """Return the frames after which a silent cell repeats itself. None if all must run.

    `present` holds the features of the whole experiment.
    """
    known = features.PLAIN | features.KEPT | {features.WAIT}
    if all(SCHEMES[plan.layout.scheme].most_starts(plan.layout) for plan in cell.pools):
        known |= {features.MAY_BLOCK, features.SCHEME_MEMORY}  # silence frees every code
    if not present <= known or any(map(_goes_by_frame_number, cell.pools)):
        return None
    period = math.lcm(*(math.lcm(plan.table.period, plan.layout.refresh) for plan in cell.pools))
    return period if period <= _LONGEST_PERIOD else None


def _goes_by_frame_number(plan: PoolPlan) -> bool:
    """Whether leaving out whole periods, which renumbers the later frames, may change a count.

    Those whom a cap blocks go by the frame's number, and so may anything in a user's own scheme.
    """
    layout = plan.layout
    return SCHEMES[layout.scheme].is_capped(layout) or layout.scheme not in BUILT_IN


class Silences:
    """`trace` lacks whole periods of each long silence; `cuts` says where, and how many frames.

    The start of a silence always runs: `max_wait` frames to empty the backlog, then a period in
    which the mobiles served last give up their grants, and then a period to count.
    """

    def __init__(self, trace: Trace, frames: int, period: int, max_wait: int) -> None:
        self.period = period
        self.cuts: dict[int, int] = {}  # by the frames that have passed, uncut
        by_user = {user: _frames(blocks, frames) for user, blocks in trace.by_user.items()}
        moved_to, removed = {}, 0
        for before, after in pairwise([-1, *sorted(set().union(*by_user.values())), frames]):
            if (periods := (after - before - 1 - max_wait) // period - 2) > 0:
                self.cuts[before + 1 + max_wait + 2 * period] = periods * period
                removed += periods * period
            moved_to[after] = after - removed
        self.trace = Trace(frames - removed, {user: {} for user in by_user})
        for user, own in by_user.items():
            blocks = self.trace.by_user[user]
            for index, bit in (divmod(moved_to[frame], BLOCK) for frame in own):
                blocks[index] = blocks.get(index, 0) | 1 << bit
        self._counted = {end - back for end in self.cuts for back in range(period + 1)}
        self._last_period: list[Totals] = []
        self._spreads: list[list[int]] = []  # of attempts, in the same frames

    def wants_totals(self, frames: int) -> bool:
        return frames in self._counted

    def note(self, totals: Totals, spread: Sequence[int] = ()) -> None:
        self._spreads = [*self._spreads[-self.period :], list(spread)]
        self._last_period = [*self._last_period[-self.period :], totals]

    def growth(self, frames: int) -> Totals:
        """What so many more silent frames add to each count."""
        periods, rest = divmod(frames, self.period)
        first, part, last = (self._last_period[at] for at in (0, rest, -1))
        growth = {key: periods * (last[key] - first[key]) + part[key] - first[key] for key in last}
        return growth | dict.fromkeys(_AS_RUN, 0) | {Count.REPEATED_FRAMES: frames}

    def growth_of_spread(self, frames: int) -> list[int]:
        """For whole periods: how many more mobile frames take each number of attempts."""
        pairs = zip_longest(self._spreads[0], self._spreads[-1], fillvalue=0)
        return [frames // self.period * (last - first) for first, last in pairs]


def _frames(blocks: dict[int, int], end: int) -> list[int]:
    return [
        frame
        for index, block in blocks.items()
        for bit in range(block.bit_length())
        if block >> bit & 1 and (frame := index * BLOCK + bit) < end
    ]
