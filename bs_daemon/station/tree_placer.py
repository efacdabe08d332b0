"""A tree pool's frame: mutually orthogonal codes, each of the factor that its user asks for."""

from collections.abc import Mapping, Sequence

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.packing.policies import POLICIES, block_at, greedy, place_anywhere, that_fit
from bs_daemon.packing.search import CutOff, Demands, Placing, Search
from bs_daemon.tables.check import Fault
from protocol.schemes import SCHEMES, Signal
from protocol.schemes.hinted import LAST_RESORT, Hinted, tables_to_try, write_hint
from protocol.schemes.tree import blocks, leaves

_MOST_STEPS = 15_000  # in a frame: some 3 ms
_Table = Sequence[Sequence[int]]  # slots by identity


class TreePlacer:
    def __init__(self, plan: PoolPlan) -> None:
        layout, scheme = plan.layout, SCHEMES[plan.layout.scheme]
        self._policy, self._sticky, self._exact = plan.assignment, plan.sticky, plan.never_blocks_k
        self._leaves = leaves(layout)
        self._blocks = [block_at(first, size) for size, first in blocks(layout)]
        self._slot_of = {block: slot for slot, block in enumerate(self._blocks)}
        self._table = [[], *([column - 1 for column in row] for row in plan.table.rows())]
        self._hinted = scheme.tables(layout) if isinstance(scheme, Hinted) else {}
        self._last: Placing = {}
        # Of the last frame:
        self.fault: Fault | None = None
        self.cut_off = False
        self.factor_changes = 0

    def __call__(self, sizes: Mapping[int, int]) -> tuple[dict[int, int], Signal | None]:
        """For users in order, the most deserving first: slots, and the hint if there is one."""
        self.cut_off, hint = False, LAST_RESORT
        placing: Placing | None = None
        if not self._exact:
            demands = self._demands(self._table, sizes)
            placing, self.cut_off = POLICIES[self._policy](demands, Search(_MOST_STEPS))
        elif self._hinted:
            hint, placing = self._by_hint(self._admitted(sizes))
        if placing is None:
            placing = self._anywhere(sizes)
        self.fault = self._check(sizes, placing, self._hinted.get(hint, self._table))
        if self.fault:
            hint, placing = LAST_RESORT, self._plainly(sizes)
        last, self._last = self._last, placing
        self.factor_changes = sum(last[u].bit_count() != sizes[u] for u in placing if u in last)
        slots = {user: self._slot_of[block] for user, block in placing.items()}
        return slots, write_hint(hint) if self._hinted else None

    def _demands(self, table: _Table, sizes: Mapping[int, int]) -> Demands:
        demands = {}
        for user, size in sizes.items():
            own = [b for slot in table[user] if (b := self._blocks[slot]).bit_count() == size]
            demands[user] = sorted(own, key=self._last.get(user, 0).__ne__) if self._sticky else own
        return demands

    def _admitted(self, sizes: Mapping[int, int]) -> dict[int, int]:
        return {user: sizes[user] for user in that_fit(sizes, self._leaves, self._policy)}

    def _anywhere(self, sizes: Mapping[int, int]) -> Placing:
        return place_anywhere(
            self._admitted(sizes), self._leaves, self._last if self._sticky else {}
        )

    def _plainly(self, sizes: Mapping[int, int]) -> Placing:
        """Large first, which on the whole tree serves all who were admitted."""
        wanted = self._admitted(sizes) if self._exact else sizes
        return greedy(-1, self._demands(self._table, wanted), Search()).placing

    def _by_hint(self, sizes: Mapping[int, int]) -> tuple[int, Placing | None]:
        search = Search(_MOST_STEPS)
        for hint in tables_to_try(len(sizes)):
            demands = self._demands(self._hinted[hint], sizes)
            placing = greedy(-1, demands, search).placing
            if len(placing) == len(sizes):
                return hint, placing
            try:
                if not self.cut_off and (found := search.place(demands)):
                    return hint, found
            except CutOff:  # the wider tables may still suit without a search
                self.cut_off = True
        return LAST_RESORT, None

    def _check(self, sizes: Mapping[int, int], placing: Placing, table: _Table) -> Fault | None:
        taken = 0
        for user, block in placing.items():
            if user not in sizes or self._slot_of.get(block) not in table[user]:
                return Fault(user, "was given a code that is not in its row, or without asking")
            if block.bit_count() != sizes[user]:
                return Fault(user, "was given a code of another factor than it asked for")
            if block & taken:
                return Fault(user, "was given a code that is not orthogonal to another user's")
            taken |= block
        if self._exact and len(placing) < len(sizes) and sum(sizes.values()) <= self._leaves:
            return Fault(next(u for u in sizes if u not in placing), "was blocked although all fit")
        return None
