"""`hinted:1`: the hint is a perfect hash of the served users, so a mobile tries one slot.

The first k users own a slot each. The others are cut into groups, and each group has a *pick*: a
shuffle of the slots, and a turn of it, that puts its served users on slots that are still free.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

from protocol.schemes.rows_scheme import EverySlot, Rows, RowsScheme
from protocol.schemes.scheme import Placer, Signal, by_rank
from protocol.schemes.seeded import shuffled
from protocol.wire.bits import BitReader, Bits
from protocol.wire.messages import Layout

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

TURNS = 64
SPLIT = Bits(1, 1)
# A pick is three bits that choose one of these ranges, and its place in that range.
_WIDTHS = (4, 7, 9, 10, 12, 14, 16, 20)
_STARTS = list(accumulate((1 << width for width in _WIDTHS), initial=0))
LAST_RESORT = _STARTS[-1] - 1


def shuffles(k: int) -> int:
    return 2**20 // max(k, TURNS)


def middle(first: int, end: int) -> int:
    """Where a group is split. Later users find fewer slots free, so their part is smaller."""
    return first + (end - first) * 5 // 8


def write_pick(pick: int) -> Bits:
    """After the 0 that says that this group is not split."""
    kind = bisect_right(_STARTS, pick) - 1
    return Bits(kind, 4).then(Bits(pick - _STARTS[kind], _WIDTHS[kind]))


class Group(NamedTuple):
    first: int  # users count from 0 here
    end: int
    pick: int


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
    @property
    def can_stop_early(self) -> bool:
        return False

    def most_bits(self, layout: Layout) -> int:
        """Enough for nearly any full frame. A longer hint gives way to the last resort."""
        return 32 + 5 * min(layout.k, 4 * max(0, layout.n - layout.k)) // 2

    def last_resort(self, layout: Layout, served: Sequence[int]) -> Signal:
        return Signal(write_pick(LAST_RESORT))

    def rows(self, layout: Layout, reader: BitReader) -> Rows:
        groups, waiting = [], [(layout.k, max(layout.k, layout.n))]
        while waiting:
            first, end = waiting.pop()
            if reader.take(1):
                waiting += [(middle(first, end), end), (first, middle(first, end))]
                continue
            kind = reader.take(3)
            groups.append(Group(first, end, _STARTS[kind] + reader.take(_WIDTHS[kind])))
        return EverySlot(layout) if groups[0].pick == LAST_RESORT else Hashed(layout, groups)

    def placer(self, layout: Layout, sticky: bool, pools: int) -> Placer:
        from protocol.schemes.pick_search import PickSearch  # NumPy is slow to import

        search = PickSearch(layout, pools, self.most_bits(layout))
        return lambda served, frame: (
            search(served)
            or (
                by_rank(served),
                self.last_resort(layout, served),
            )
        )
