"""`enumerated`: the served set by its size m and its rank among the C(n, m) of that size."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import comb
from typing import TYPE_CHECKING

from protocol.schemes.rows_scheme import Rows, RowsScheme
from protocol.schemes.scheme import PlacingRule, Signal, by_rank
from protocol.wire.bits import BitReader, Bits, CutShort, width
from protocol.wire.messages import Layout

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_SHORT_STEP = 30
_comb = lru_cache(maxsize=4096)(comb)


def subset_rank(members: Sequence[int]) -> int:
    """The sum of C(c, i) over the i-th lowest member c, where members count from 0.

    >>> subset_rank([0, 2, 5]), subset_at(11, 6, 3)
    (11, [0, 2, 5])
    """
    rank, ways, at = 0, 0, 0  # ways is C(at, count) for the last member
    for count, member in enumerate(members, 1):
        if not ways or member - at > _SHORT_STEP:
            ways = _comb(member, count)
        else:  # C(c + 1, i) follows from C(c, i) far faster than from nothing
            ways = ways * (at + 1) // count
            for top in range(at + 2, member + 1):
                ways = ways * top // (top - count)
        rank, at = rank + ways, member
    return rank


def subset_at(rank: int, size: int, count: int) -> list[int]:
    members: list[int] = []
    top, ways = size, _comb(size, count)
    if rank >= ways:
        raise CutShort
    for left in range(count, 0, -1):
        while ways > rank:
            ways, top = ways * (top - left) // top, top - 1
        members.append(top)
        rank -= ways
        ways, top = (ways * left // top, top - 1) if top else (0, 0)
    return members[::-1]


def write_set(layout: Layout, served: Sequence[int]) -> Bits:
    size = Bits(len(served), width(min(layout.n, layout.k) + 1))
    rank = subset_rank([identity - 1 for identity in served])
    return size.then(Bits(rank, width(_comb(layout.n, len(served)))))


def read_set(layout: Layout, reader: BitReader) -> tuple[int, ...]:
    count = reader.take(width(min(layout.n, layout.k) + 1))
    if count > min(layout.n, layout.k):
        raise CutShort
    rank = reader.take(width(_comb(layout.n, count)))
    return tuple([member + 1 for member in subset_at(rank, layout.n, count)])


def most_set_bits(layout: Layout) -> int:
    return write_set(layout, range(1, min(layout.k, layout.n // 2) + 1)).length


def slot_by_rank(served: Sequence[int], identity: int) -> tuple[int, ...]:
    rank = bisect_left(served, identity)
    return (rank,) if rank < len(served) and served[rank] == identity else ()


class Ranks(Rows):
    def __init__(self, layout: Layout, served: Sequence[int]) -> None:
        super().__init__(layout)
        self._served = served

    def of(self, identity: int) -> tuple[int, ...]:
        return slot_by_rank(self._served, identity)

    @cached_property
    def array(self) -> "NDArray[np.intp]":
        import numpy as np

        slots = np.full(self.n + 1, self.k, np.intp)
        slots[list(self._served)] = np.arange(len(self._served))
        return slots[1:, None]


@dataclass(frozen=True)
class Enumerated(RowsScheme):
    can_stop_early = False

    def attempts_needed(self, layout: Layout) -> int:
        return 1

    def most_bits(self, layout: Layout) -> int:
        return most_set_bits(layout)

    def rows(self, layout: Layout, reader: BitReader) -> Rows:
        return Ranks(layout, read_set(layout, reader))

    def last_resort(self, layout: Layout, served: Sequence[int]) -> Signal:
        bits = write_set(layout, served)
        return Signal(bits, address_bits=bits.length)

    def placer(self, layout: Layout, sticky: bool, pools: int) -> PlacingRule:
        return lambda served, frame: (by_rank(served), self.last_resort(layout, served))
