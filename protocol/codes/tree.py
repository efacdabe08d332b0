"""The codes of a tree pool. A slot is an aligned block of leaves, which are in OVSF order."""

from collections import Counter
from collections.abc import Iterable, Sequence

from protocol.codes.pool_codes import PoolCodes
from protocol.support import limits
from protocol.wire.messages import Layout


def ovsf_to_hadamard(index: int, factor: int) -> int:
    """Reverse the bits; this is its own inverse.

    >>> [ovsf_to_hadamard(index, 4) for index in range(4)]
    [0, 2, 1, 3]
    """
    return int(format(index, f"0{factor.bit_length() - 1}b")[::-1], 2)


def is_whole_blocks(rows: Iterable[int], factor: int, size: int) -> bool:
    """Whether these codes are all the descendants of some codes `size` times shorter."""
    if size > factor:
        return False
    return set(Counter(row % (factor // size) for row in rows).values()) == {size}


class TreeCodes(PoolCodes):
    users_per_demand = limits.USERS_PER_TREE_DEMAND

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, layout.sizes, int.from_bytes(layout.codes).bit_count())
        self.factors = tuple(layout.spreading_factor // size for size in layout.sizes)
        self.revision = 2 if self.leaves % max(self.sizes) else 1  # it may lack its last leaves

    def _leaf_rows(self) -> Sequence[int]:
        longest = self._layout.spreading_factor
        return sorted(super()._leaf_rows(), key=lambda row: ovsf_to_hadamard(row, longest))

    def name(self, slot: int) -> str:
        return f"{self.walsh[slot].row}/{self.walsh[slot].factor}"

    def column_slots(self, rows: Sequence[int]) -> tuple[int, ...]:
        return tuple(range(self._layout.k))

    def is_sound(self) -> bool:
        layout, sizes = self._layout, self.sizes
        return (
            list(sizes) == sorted(set(sizes))
            and all(number.bit_count() == 1 for number in (layout.spreading_factor, *sizes))
            and all(map(self._has_blocks_of, sizes))
            and len(layout.mix) == len(sizes)
            and any(layout.mix)
            and len(self.blocks) == layout.k
        )

    def _has_blocks_of(self, size: int) -> bool:
        rows = self._leaf_rows()[: self.leaves // size * size]
        return is_whole_blocks(rows, self._layout.spreading_factor, size)
