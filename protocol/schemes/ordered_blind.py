"""`ordered-blind`: the served users lie in order of identity, and a mobile bisects.

It needs no bits and no table, but a mobile must be able to decode other users' frames, and read
their owners from the masked CRC.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from protocol.schemes.row_finder import RowFinder
from protocol.schemes.scheme import Scheme, Search, Seeker
from protocol.wire.messages import Layout

_FEWEST_TOGETHER = 32  # fewer mobiles bisect faster one by one


@dataclass(frozen=True)
class OrderedBlind(Scheme):
    """The table of all codes already places users by rank."""

    pooled: bool = False
    can_stick: bool = False
    level: ClassVar[int] = 1
    reads_others: ClassVar[bool] = True

    @property
    def can_stop_early(self) -> bool:
        return False

    def seeker(self, layout: Layout, identity: int) -> Seeker:
        def seek(search: Search) -> None:
            # Identities rise by at least one a slot, which narrows the range further.
            low, high = 0, min(layout.k, identity) - 1
            while low <= high:
                slot = (low + high) // 2
                owner = search.owner(slot)
                if owner == identity:
                    return
                if owner is None:  # the idle slots come last
                    high = slot - 1
                elif owner > identity:
                    low, high = max(low, slot - (owner - identity)), slot - 1
                else:
                    low, high = slot + 1, min(high, slot + identity - owner)

        return seek

    def row_finder(self, layout: Layout, seekers: Mapping[int, Seeker]) -> RowFinder | None:
        if len(seekers) < _FEWEST_TOGETHER or not self._inherits(OrderedBlind, "seeker"):
            return None
        from protocol.schemes.bisections import Bisections  # NumPy is slow to import

        return Bisections(layout, list(seekers))
