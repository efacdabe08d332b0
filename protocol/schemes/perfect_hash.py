"""`hinted:1`: the hint is a perfect hash of the served users, so a mobile tries one slot.

The first k users own a slot each. The others are cut into groups, and each group has a *pick*: a
shuffle of the slots, and a turn of it, that puts its served users on slots that are still free.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from protocol.schemes.picks import (
    LAST_RESORT,
    Group,
    read_groups,
    shuffles,
    write_pick,
)
from protocol.schemes.row_finder import RowFinder
from protocol.schemes.rows_scheme import EverySlot, Rows, RowsScheme
from protocol.schemes.scheme import Floor, PlacingRule, Proposals, Seeker, Signal, by_rank, in_turn
from protocol.schemes.seeded import shuffled
from protocol.support.kernels import is_built
from protocol.wire.bits import BitReader
from protocol.wire.messages import Layout

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_KERNEL = "protocol.schemes._picks"


class Hashed(Rows):
    def __init__(self, layout: Layout, groups: list[Group]) -> None:
        super().__init__(layout)
        self._seed, self._groups = layout.seed, groups

    def of(self, identity: int) -> tuple[int, ...]:
        user = identity - 1
        if user < self.k:
            return (user,)
        pick = self._groups[bisect_right(self._groups, user, key=lambda g: g.first) - 1].pick
        (turn, shuffle), (layer, place) = divmod(pick, shuffles(self.k)), divmod(user, self.k)
        return ((shuffled(self._seed, 0, shuffle + layer, self.k)[place] + turn) % self.k,)

    def lacking(self, slots: Mapping[int, int]) -> list[int]:
        own = self.array[:, 0].tolist()  # far quicker than a shuffle for each
        return [identity for identity, slot in slots.items() if slot != own[identity - 1]]

    @cached_property
    def array(self) -> "NDArray[np.intp]":
        from protocol.schemes.pick_search import slots_of_all

        return slots_of_all(self._seed, self.n, self.k, self._groups)[:, None]


@dataclass(frozen=True)
class PerfectHash(RowsScheme):
    names_users = False
    keeps_a_cap = True
    can_stop_early = False

    def most_bits(self, layout: Layout) -> int:
        """Allow enough for nearly any full frame. A longer hint gives way to the last resort."""
        return 32 + 5 * min(layout.k, 4 * max(0, layout.n - layout.k)) // 2

    def floor(self, layout: Layout) -> Floor:
        return Floor(write_pick(0).length, 1)

    def last_resort(self, layout: Layout, served: Sequence[int]) -> Signal:
        return Signal(write_pick(LAST_RESORT))

    def rows(self, layout: Layout, reader: BitReader) -> Rows:
        groups = read_groups(reader, layout.n, layout.k)
        return EverySlot(layout) if groups[0].pick == LAST_RESORT else Hashed(layout, groups)

    def placer(self, layout: Layout, sticky: bool, pools: int) -> PlacingRule:
        from protocol.schemes.pick_search import PickSearch  # NumPy is slow to import

        search = PickSearch(layout, pools, self.most_bits(layout))

        def place(served: Sequence[int], frame: int) -> tuple[dict[int, int], Signal]:
            found, users = search(served), in_turn(served, frame)
            while not found and users and self.is_capped(layout):  # the last resort is ruled out
                users.pop()
                found = search(sorted(users))
            return found or (by_rank(served), self.last_resort(layout, served))

        return place

    def proposals(self, layout: Layout, pools: int) -> Proposals | None:
        if not is_built(_KERNEL):
            return None
        from protocol.schemes.fast_picks import proposed_picks

        return proposed_picks(layout, pools, self.most_bits(layout))

    def row_finder(self, layout: Layout, seekers: Mapping[int, Seeker]) -> RowFinder | None:
        if not is_built(_KERNEL):
            return super().row_finder(layout, seekers)
        from protocol.schemes.fast_picks import PickedRows

        return PickedRows(self, layout, seekers)
