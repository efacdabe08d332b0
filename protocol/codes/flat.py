"""Codes of one size. A slot is a code's rank among the pool's Hadamard rows."""

from collections.abc import Sequence

from protocol.codes.pool_codes import PoolCodes
from protocol.support import limits
from protocol.wire.messages import Layout


class FlatCodes(PoolCodes):
    users_per_demand = limits.USERS_PER_REQUEST

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, (1,), layout.k)

    def name(self, slot: int) -> int:
        return self.walsh[slot].row

    def column_slots(self, rows: Sequence[int]) -> tuple[int, ...]:
        rank = {row: slot for slot, row in enumerate(sorted(rows))}
        return tuple(rank[row] for row in rows)

    def is_sound(self) -> bool:
        return len(self._leaf_rows()) == self.leaves
