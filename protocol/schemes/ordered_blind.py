"""`ordered-blind`: the served users lie in order of identity, and a mobile bisects.

It needs no bits and no table, but a mobile must be able to decode other users' frames, and read
their owners from the masked CRC.
"""

from dataclasses import dataclass
from typing import ClassVar

from protocol.schemes.scheme import Scheme, Search, Seeker
from protocol.wire.messages import Layout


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
