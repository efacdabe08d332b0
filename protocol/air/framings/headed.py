"""Grants in full-rate blocks. Each block stands alone, so that a lost one takes no other with it.

A block is 8 bits of length, 1 bit that says another block follows, and whole grants.
"""

from collections.abc import Sequence

from protocol.air.formats import CONTROL_FORMAT
from protocol.air.framings.framing import Block, Decode, Framing, Grant, PowerToReach, padded
from protocol.schemes import grant_format
from protocol.schemes.grant_list import GRANT_BITS_A_CODE
from protocol.wire.bits import Bits

_HEADER_BITS = CONTROL_FORMAT.information_bits - GRANT_BITS_A_CODE


class Headed(Framing):
    @property
    def room(self) -> int:
        return GRANT_BITS_A_CODE - GRANT_BITS_A_CODE % grant_format(self.layout).unit_bits(
            self.layout
        )

    def write(self, bits: Bits, power_to_reach: PowerToReach | None = None) -> list[Block]:
        room, blocks = self.room, []
        for start in range(0, max(1, bits.length), room):
            piece = bits.cut(start, room)
            more = 1 if start + room < bits.length else 0
            header = Bits(piece.length << 1 | more, _HEADER_BITS)
            blocks.append(Block(CONTROL_FORMAT, padded(header.then(piece), CONTROL_FORMAT)))
        return blocks

    def read(self, blocks: Sequence[bytes | None]) -> tuple[Bits, bool]:
        """The grants that survived, and whether that is all of them. None is a lost block."""
        bits, complete = Bits(), True
        for block in blocks:
            if block is None:
                complete = False
                if grant_format(self.layout).positional:
                    break
                continue
            whole = Bits.from_bytes(block, CONTROL_FORMAT.information_bits)
            length, more = divmod(whole.cut(0, _HEADER_BITS).value, 2)
            bits = bits.then(whole.cut(_HEADER_BITS, length))
            if not more:
                break
        return bits, complete

    def find_grant(self, identity: int, decode: Decode) -> Grant:
        layout, codes = self.layout, self.layout.control_codes
        blocks = decode(codes, CONTROL_FORMAT)
        bits, complete = self.read([blocks.get(place) for place in range(len(codes))])
        return Grant(grant_format(layout).find(layout, bits, identity), complete, bits.length)
