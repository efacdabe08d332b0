"""What every pool's codes offer. A leaf is a code at the pool's own spreading factor."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from protocol.wire.bits import unpack_set
from protocol.wire.messages import Layout


class Block(NamedTuple):
    size: int  # in leaves
    first: int  # among the pool's leaves


class Code(NamedTuple):
    factor: int
    row: int


class PoolCodes(ABC):
    #: The spreading factors among which a user chooses in each frame; none if it has no choice.
    factors: tuple[int, ...] = ()
    #: The lowest revision of a client that can use these codes.
    revision = 0
    #: The most users whose plans fit one `demand`.
    users_per_demand: int

    def __init__(self, layout: Layout, sizes: tuple[int, ...], leaves: int) -> None:
        self._layout, self.sizes, self.leaves = layout, sizes, leaves

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """By slot: for each size in turn, its aligned blocks of leaves from the left."""
        return tuple(Block(s, s * place) for s in self.sizes for place in range(self.leaves // s))

    @cached_property
    def walsh(self) -> tuple[Code, ...]:
        """The Walsh code of each slot."""
        longest, rows = self._layout.spreading_factor, self._leaf_rows()
        return tuple(Code(longest // s, rows[first] % (longest // s)) for s, first in self.blocks)

    @property
    def slots_by_size(self) -> dict[int, range]:
        found, start = {}, 0
        for size in self.sizes:
            found[size] = range(start, start + self.leaves // size)
            start = found[size].stop
        return found

    @property
    def most_served(self) -> int:
        return min(self._layout.n, self.leaves // self.sizes[0])

    def _leaf_rows(self) -> Sequence[int]:
        return unpack_set(self._layout.codes)

    @abstractmethod
    def name(self, slot: int) -> int | str:
        """The slot's code, as it is shown to people."""

    @abstractmethod
    def column_slots(self, rows: Sequence[int]) -> tuple[int, ...]:
        """The slot of each column of the table, given the Hadamard rows in the config's order."""

    @abstractmethod
    def is_sound(self) -> bool:
        """Whether the fields of a layout that came over the wire describe such codes."""

    def first_overlap(self, slots: Sequence[int]) -> int | None:
        """The place in `slots` of the first that is not orthogonal to an earlier one."""
        taken: set[int] = set()
        for place, slot in enumerate(slots):
            if slot >= len(self.blocks):  # the check of rows reports that
                continue
            size, first = self.blocks[slot]
            if not taken.isdisjoint(range(first, first + size)):
                return place
            taken.update(range(first, first + size))
        return None
