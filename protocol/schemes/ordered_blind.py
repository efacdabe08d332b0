"""`ordered-blind`: the served users lie in order of identity, and a mobile bisects.

It needs no bits and no table, but a mobile must be able to decode other users' frames, and read
their owners from the masked CRC.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from protocol.schemes.row_finder import RowFinder
from protocol.schemes.scheme import PlacingRule, Scheme, Search, Seeker, Signal, by_rank, in_turn
from protocol.wire.messages import Layout

_FEWEST_TOGETHER = 32  # fewer mobiles bisect faster one by one


def _bisect(k: int, identity: int, owner_of: Callable[[int], int | None]) -> int:
    """Search for a user's frame, and return the number of slots that were read."""
    # Identities rise by at least one a slot, which narrows the range further.
    low, high, reads = 0, min(k, identity) - 1, 0
    while low <= high:
        slot, reads = (low + high) // 2, reads + 1
        owner = owner_of(slot)
        if owner == identity:
            break
        if owner is None:  # the idle slots come last
            high = slot - 1
        elif owner > identity:
            low, high = max(low, slot - (owner - identity)), slot - 1
        else:
            low, high = slot + 1, min(high, slot + identity - owner)
    return reads


def slots_read(k: int, identity: int, owners: Mapping[int, int]) -> list[int]:
    """List the slots that a mobile reads, if it can decode every frame that it tries."""
    path: list[int] = []

    def owner_of(slot: int) -> int | None:
        path.append(slot)
        return owners.get(slot)

    _bisect(k, identity, owner_of)
    return path


def _out_of_reach(layout: Layout, served: list[int]) -> set[int]:
    owner_of = dict(enumerate(served)).get
    return {who for who in served if _bisect(layout.k, who, owner_of) > layout.max_attempts}


@dataclass(frozen=True)
class OrderedBlind(Scheme):
    pooled: bool = False
    can_stick: bool = False
    level = 1
    reads_others = True
    keeps_a_cap = True
    can_stop_early = False

    def attempts_needed(self, layout: Layout) -> int:
        return min(layout.k, layout.n).bit_length()

    def seeker(self, layout: Layout, identity: int) -> Seeker:
        def seek(search: Search) -> None:
            _bisect(layout.k, identity, search.owner)

        return seek

    def placer(self, layout: Layout, sticky: bool, pools: int) -> PlacingRule | None:
        if not self.is_capped(layout):
            return None  # the table of all codes already places users by rank

        def place(served: Sequence[int], frame: int) -> tuple[dict[int, int], Signal]:
            users = in_turn(served, frame)
            # Blocking one user moves the others, who may then come within reach or go out of it.
            while too_far := _out_of_reach(layout, sorted(users)):
                users.remove(next(who for who in reversed(users) if who in too_far))
            return by_rank(sorted(users)), Signal()

        return place

    def row_finder(self, layout: Layout, seekers: Mapping[int, Seeker]) -> RowFinder | None:
        if len(seekers) < _FEWEST_TOGETHER:
            return None
        from protocol.schemes.bisections import Bisections  # NumPy is slow to import

        return Bisections(layout, list(seekers))
