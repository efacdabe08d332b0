"""A scheme that signals, uses the pool's table and may block. Try it with:

walsh-lab capacity --plugin examples/overflow_grants.py --scheme overflow-grants/sparse:2,sparse:3

Users are placed on their rows of the table. Those who do not fit get a grant for a free code, as
long as one control code holds the grants. The bits are the number of grants, and then each grant's
user and slot. A slot is a code's position in the pool, from 0.
"""

from dataclasses import dataclass

import protocol
from protocol import Bits, Signal

CONTROL_CODE_BITS = 172  # what one control code carries in a frame
COUNT_BITS = 5


def widths(layout):
    """The bits that name a user, and those that name a slot."""
    return layout.n.bit_length(), layout.k.bit_length()


def most_grants(layout):
    return min((CONTROL_CODE_BITS - COUNT_BITS) // sum(widths(layout)), 2**COUNT_BITS - 1, layout.k)


def write_grants(layout, grants):
    user_bits, slot_bits = widths(layout)
    bits = Bits(len(grants), COUNT_BITS)
    for user, slot in grants.items():
        bits = bits.then(Bits(user, user_bits)).then(Bits(slot, slot_bits))
    return Signal(bits, address_bits=user_bits * len(grants))


def read_grants(layout, reader):
    user_bits, slot_bits = widths(layout)
    count = reader.take(COUNT_BITS)
    return {reader.take(user_bits): reader.take(slot_bits) for _ in range(count)}


@dataclass(frozen=True)
class OverflowGrants(protocol.Scheme):
    signals = True  # it needs a control channel
    signalling = protocol.Signalling.GRANTS
    may_block = True  # when the grants run out
    is_memoryless = True  # how many it serves depends on this frame alone
    can_stop_early = False

    def most_bits(self, layout):
        return COUNT_BITS + most_grants(layout) * sum(widths(layout))

    def assigner(self, layout, row_of):
        """The station's half."""

        def assign(users, frame, previous):
            rows = {user: row_of(user, frame) for user in users}
            slots = protocol.match_in_order(rows, layout.k)
            left_over = [user for user in users if user not in slots]
            free = sorted(set(range(layout.k)) - set(slots.values()))
            grants = dict(zip(left_over[: most_grants(layout)], free, strict=False))
            return slots | grants, write_grants(layout, grants)

        return assign

    def seeker(self, layout, identity):
        """A mobile's half."""

        def seek(search):
            grants = search.control(read_grants) or {}  # None if the control channel is lost
            if identity in grants:
                search.attempt((grants[identity],))
            else:
                search.attempt(None)  # its row of the table

        return seek


protocol.register(
    OverflowGrants(
        "overflow-grants",
        pooled=True,
        can_stick=False,
        description="A mobile tries its row of a table, unless a grant sends it to a free code",
    )
)
