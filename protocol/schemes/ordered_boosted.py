"""`ordered-blind:boosted`: each frame has the power to reach every served mobile that reads it.

Under power control a far mobile cannot decode a frame that is meant for a near one, and plain
`ordered-blind` then loses its way. The station knows each bisection's path, and can pay for it.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from protocol.schemes.ordered_blind import OrderedBlind, slots_read
from protocol.wire.messages import Layout


@dataclass(frozen=True)
class OrderedBoosted(OrderedBlind):
    level = 3
    reaches_readers = True

    def readers(self, layout: Layout, slots: Mapping[int, int]) -> Mapping[int, Sequence[int]]:
        owners = {slot: identity for identity, slot in slots.items()}
        readers = defaultdict(list)
        for identity in slots:
            for slot in slots_read(layout.k, identity, owners):
                if slot in owners:
                    readers[owners[slot]].append(identity)
        return readers
