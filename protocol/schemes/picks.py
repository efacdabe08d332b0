"""The bits of a `hinted:1` hint. docs/protocol.md specifies them."""

from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

from protocol.wire.bits import BitReader, Bits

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
    """Write a group's pick, after the 0 that says that the group is not split."""
    kind = bisect_right(_STARTS, pick) - 1
    return Bits(kind, 4).then(Bits(pick - _STARTS[kind], _WIDTHS[kind]))


class Group(NamedTuple):
    first: int  # users count from 0 here
    end: int
    pick: int


def read_groups(reader: BitReader, n: int, k: int) -> list[Group]:
    groups, waiting = [], [(k, max(k, n))]
    while waiting:
        first, end = waiting.pop()
        if reader.take(1):
            waiting += [(middle(first, end), end), (first, middle(first, end))]
        else:
            kind = reader.take(3)
            groups.append(Group(first, end, _STARTS[kind] + reader.take(_WIDTHS[kind])))
    return groups
