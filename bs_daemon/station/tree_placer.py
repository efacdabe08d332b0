"""A tree pool's frame: mutually orthogonal codes, each of the factor that its user asks for."""

from collections.abc import Mapping, Sequence

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.packing.policies import (
    POLICIES,
    Packing,
    block_at,
    greedy,
    oldest_first,
    passes_over,
    place_anywhere,
    that_fit,
)
from bs_daemon.packing.search import CutOff, Demands, Placing, Search
from bs_daemon.station.placer import SILENCE, Demand, Placement, Placer
from bs_daemon.tables.check import Fault
from protocol.frame.search_space import ALL_CODES
from protocol.schemes import SCHEMES
from protocol.schemes.hinted import LAST_RESORT, tables_to_try, write_hint
from protocol.wire.observation import pack_words

_MOST_STEPS = 15_000  # in a frame: some 3 ms
_Table = Sequence[Sequence[int]]  # slots by identity


class TreePlacer(Placer):
    def __init__(self, plan: PoolPlan) -> None:
        self._policy, self._sticky, self._exact = plan.assignment, plan.sticky, plan.never_blocks_k
        self._whole_tree = plan.table.search == ALL_CODES
        self._leaves = plan.pool_codes.leaves
        self._blocks = [block_at(first, size) for size, first in plan.pool_codes.blocks]
        self._slot_of = {block: slot for slot, block in enumerate(self._blocks)}
        self._table = [[], *([column - 1 for column in row] for row in plan.table.rows())]
        self._hinted = SCHEMES[plan.layout.scheme].tables(plan.layout)
        self.writes_signal = bool(self._hinted)

    def place(self, demand: Demand, previous: Placement) -> Placement:
        sizes = {user: demand.sizes[user] for user in demand.users()}
        urgency = demand.urgency()
        last = {user: self._blocks[slot] for user, slot in previous.slot_of().items()}
        to_keep = last if self._sticky else {}
        hint, cut_off = LAST_RESORT, False
        placing: Placing | None = None
        if not self._whole_tree:
            demands = self._demands(self._table, sizes, to_keep)
            placing, cut_off = oldest_first(self._policy, demands, urgency, _MOST_STEPS)
        elif self._hinted:
            hint, placing, cut_off = self._by_hint(self._admitted(sizes, urgency), to_keep)
        if placing is None and not self._exact:  # a cap on attempts rules out the whole tree
            hint, (placing, cut_off) = self._within_the_cap(sizes, urgency, to_keep)
        if placing is None:
            placing = place_anywhere(self._admitted(sizes, urgency), self._leaves, to_keep)
        if fault := self._check(sizes, placing, self._hinted.get(hint, self._table)):
            hint, placing = LAST_RESORT, self._plainly(sizes, urgency, to_keep)
        slots = {user: self._slot_of[block] for user, block in placing.items()}
        signal = write_hint(hint) if self._hinted else SILENCE
        placed = previous.then(slots, list(sizes), signal, fault)
        placed.blocked_sizes = pack_words([sizes[user] for user in placed.blocked])
        placed.factor_changes = sum(last[u].bit_count() != sizes[u] for u in placing if u in last)
        placed.cut_off = cut_off
        return placed

    def _demands(self, table: _Table, sizes: Mapping[int, int], to_keep: Placing) -> Demands:
        demands = {}
        for user, size in sizes.items():
            own = [b for slot in table[user] if (b := self._blocks[slot]).bit_count() == size]
            if to_keep.get(user) in own:
                own.insert(0, own.pop(own.index(to_keep[user])))
            demands[user] = own
        return demands

    def _admitted(self, sizes: Mapping[int, int], urgency: Mapping[int, int]) -> dict[int, int]:
        admitted = that_fit(sizes, self._leaves, self._policy, urgency=urgency)
        return {user: sizes[user] for user in admitted}

    def _plainly(
        self, sizes: Mapping[int, int], urgency: Mapping[int, int], to_keep: Placing
    ) -> Placing:
        """Place the large first, which on the whole tree serves all who were admitted."""
        wanted = self._admitted(sizes, urgency) if self._whole_tree else sizes
        return greedy(-1, self._demands(self._table, wanted, to_keep), Search()).placing

    def _by_hint(
        self, sizes: Mapping[int, int], to_keep: Placing
    ) -> tuple[int, Placing | None, bool]:
        """Return the first hint that suits all, its placing, and whether a search was cut off."""
        search, cut_off = Search(_MOST_STEPS), False
        for hint in filter(self._hinted.__contains__, tables_to_try(len(sizes))):
            demands = self._demands(self._hinted[hint], sizes, to_keep)
            placing = greedy(-1, demands, search).placing
            if len(placing) == len(sizes):
                return hint, placing, cut_off
            try:
                if not cut_off and (found := search.place(demands)):
                    return hint, found, cut_off
            except CutOff:  # the wider tables may still suit without a search
                cut_off = True
        return LAST_RESORT, None, cut_off

    def _within_the_cap(
        self, sizes: Mapping[int, int], urgency: Mapping[int, int], to_keep: Placing
    ) -> tuple[int, Packing]:
        """Pack by the widest table, unless another saves a frame that it passes over."""
        policy = self._policy if self._policy in POLICIES else "most-users"

        def packed(hint: int, steps: int) -> tuple[int, Packing]:
            demands = self._demands(self._hinted[hint], sizes, to_keep)
            return hint, oldest_first(policy, demands, urgency, steps)

        def urgency_left_out(option: tuple[int, Packing]) -> list[int]:
            return [urgency[user] for user in sizes if user not in option[1].placing]

        widest, *others = sorted(self._hinted, key=lambda hint: -len(self._hinted[hint][1]))
        best = packed(widest, _MOST_STEPS)
        for hint in others:
            if passes_over(sizes, best[1].placing, urgency):
                best = min(best, packed(hint, _MOST_STEPS // len(others)), key=urgency_left_out)
        return best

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
