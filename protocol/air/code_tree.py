"""Which Walsh codes may share a carrier. A code is (spreading factor, Hadamard row)."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

from protocol.schemes.tree import blocks
from protocol.wire.bits import unpack_set
from protocol.wire.messages import Layout

Owner = TypeVar("Owner")


def ovsf_to_hadamard(index: int, factor: int) -> int:
    """Reverse the bits; this is its own inverse.

    >>> [ovsf_to_hadamard(index, 4) for index in range(4)]
    [0, 2, 1, 3]
    """
    return int(format(index, f"0{factor.bit_length() - 1}b")[::-1], 2)


class CodeTree(Generic[Owner]):
    """Row w of length 2L is built on row w mod L of length L, and is not orthogonal to it."""

    def __init__(self) -> None:
        self._taken: dict[tuple[int, int], Owner] = {}
        self._taken_below: dict[tuple[int, int], Owner] = {}

    def clash(self, factor: int, row: int) -> Owner | None:
        """The owner of this code, of an ancestor or of a descendant."""
        for code in _lineage(factor, row):
            if code in self._taken:
                return self._taken[code]
        return self._taken_below.get((factor, row))

    def take(self, factor: int, row: int, owner: Owner) -> None:
        self._taken[factor, row] = owner
        for code in _lineage(factor, row):
            self._taken_below.setdefault(code, owner)


def _lineage(factor: int, row: int) -> list[tuple[int, int]]:
    return [(1 << level, row % (1 << level)) for level in range(factor.bit_length())]


class Code(NamedTuple):
    factor: int
    row: int


@lru_cache(maxsize=1024)
def slot_codes(layout: Layout) -> tuple[Code, ...]:
    """The Walsh code of each slot."""
    longest, rows = layout.spreading_factor, unpack_set(layout.codes)
    if layout.sizes:
        rows = tuple(sorted(rows, key=lambda row: ovsf_to_hadamard(row, longest)))
    return tuple(
        Code(longest // size, rows[first] % (longest // size)) for size, first in blocks(layout)
    )


def is_whole_blocks(rows: Iterable[int], factor: int, size: int) -> bool:
    """Whether these codes are all the descendants of some codes `size` times shorter."""
    return size <= factor and set(Counter(row % (factor // size) for row in rows).values()) == {
        size
    }


def code_name(layout: Layout, slot: int) -> int | str:
    """Its Hadamard row; in a tree pool, with its factor: "5/16"."""
    code = slot_codes(layout)[slot]
    return f"{code.row}/{code.factor}" if layout.sizes else code.row
