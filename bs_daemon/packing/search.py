"""The exact search: can all but so many users be placed?

A block is an integer with a bit for each cell that it covers. Its size is a power of two, and it
starts at a multiple of its size.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from protocol.schemes.matching import match_in_order

Demands = Mapping[int, Sequence[int]]  # each user's candidates, all of one size
Placing = dict[int, int]  # each served user's block
_Waiting = list[tuple[int, int, Sequence[int]]]  # size, user and free candidates; largest first


class CutOff(Exception):
    """The search has used up its steps."""


class Search:
    """A step is one candidate looked at. Without a `rescue`, all calls share `most_steps`.

    With one, each call has that many, and then leaves the question to `rescue`, which must give
    a placing of the most users.
    """

    def __init__(
        self, most_steps: float = math.inf, rescue: Callable[[Demands], Placing] | None = None
    ) -> None:
        self._most_steps = self.steps_left = most_steps
        self._rescue = rescue
        self._hopeless: dict[tuple[int, int], int] = {}

    def place(self, demands: Demands, may_block: int = 0) -> Placing | None:
        """A placing that blocks the fewest, if that is at most `may_block`."""
        if self._rescue:
            self.steps_left = self._most_steps
        self._hopeless.clear()
        waiting = _least_wanted_first(demands)
        without_candidates = len(demands) - len(waiting)
        try:
            for blocked in range(_least_blocked(waiting)[0], may_block - without_candidates + 1):
                if (placing := self._place(waiting, 0, blocked)) is not None:
                    return placing
        except CutOff:
            if not self._rescue:
                raise
            placing = self._rescue(demands)
            return placing if len(demands) - len(placing) <= may_block else None
        return None

    def _place(self, before: _Waiting, taken: int, may_block: int) -> Placing | None:
        waiting: _Waiting = []
        for size, user, blocks in before:
            self.steps_left -= len(blocks)
            if free := [block for block in blocks if not block & taken]:
                waiting.append((size, user, free))
        if self.steps_left < 0:
            raise CutOff
        may_block -= len(before) - len(waiting)
        least_blocked, reach = _least_blocked(waiting)
        if least_blocked > may_block:
            return None
        if not waiting or waiting[0][0] == 1:
            return _single_cells(waiting, may_block)
        state = reach, sum([1 << user for _, user, _ in waiting])
        if self._hopeless.get(state, -1) >= may_block:
            return None
        # The largest have the most say, unless some user has no choice left.
        chosen = min(waiting, key=lambda entry: (len(entry[2]) > 1, -entry[0], len(entry[2])))
        waiting.remove(chosen)
        for block in chosen[2]:
            if (placing := self._place(waiting, block, may_block)) is not None:
                return placing | {chosen[1]: block}
        if may_block and (placing := self._place(waiting, 0, may_block - 1)) is not None:
            return placing
        self._hopeless[state] = may_block
        return None


def _least_wanted_first(demands: Demands) -> _Waiting:
    """Trying the blocks that others want least finds a placing sooner."""
    wanted: defaultdict[int, float] = defaultdict(float)
    for blocks in demands.values():
        for block in blocks:
            wanted[block] += 1 / len(blocks)

    @cache
    def rivalry(block: int) -> float:
        return sum([weight for other, weight in wanted.items() if other & block])

    waiting: _Waiting = [
        (blocks[0].bit_count(), user, sorted(blocks, key=rivalry))
        for user, blocks in demands.items()
        if blocks
    ]
    return sorted(waiting, key=lambda entry: -entry[0])


def _least_blocked(waiting: _Waiting) -> tuple[int, int]:
    """A lower bound on the users that are blocked, and all the cells within anyone's reach.

    It takes users from the largest down, and compares the cells they want with those they reach.
    """
    reach = wanted = blocked = 0
    for size, _, blocks in waiting:
        for block in blocks:
            reach |= block
        wanted += size
        if wanted > reach.bit_count():  # one is too many, and the largest frees the most
            wanted -= waiting[blocked][0]
            blocked += 1
    return blocked, reach


def _single_cells(waiting: _Waiting, may_block: int) -> Placing | None:
    """With one cell each it is a matching."""
    placing = match_in_order({user: blocks for _, user, blocks in waiting}, len(waiting))
    return placing if len(waiting) - len(placing) <= may_block else None
