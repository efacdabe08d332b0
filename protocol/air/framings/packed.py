"""Bits whose end a mobile can tell: full blocks, then the smallest block that holds the rest."""

from functools import cached_property

from protocol.air.formats import SHORT_FORMATS, BlockFormat
from protocol.air.framings.framing import Block, Decode, Framing, Grant, PowerToReach, padded
from protocol.schemes import SCHEMES, grant_format
from protocol.wire.bits import Bits

_ROOM = SHORT_FORMATS[-1].information_bits


def write_short_blocks(bits: Bits) -> list[tuple[BlockFormat, bytes]]:
    blocks = []
    for start in range(0, max(1, bits.length), _ROOM):
        piece = bits.cut(start, _ROOM)
        form = next(form for form in SHORT_FORMATS if form.information_bits >= piece.length)
        blocks.append((form, padded(piece, form)))
    return blocks


class Packed(Framing):
    """For bits that delimit themselves. A mobile finds each block's size blindly."""

    @property
    def room(self) -> int:
        return _ROOM

    @cached_property
    def fullest(self) -> list[BlockFormat]:
        """The blocks of the longest signalling that the pool can send."""
        most_bits = SCHEMES[self.layout.scheme].most_bits(self.layout)
        return [form for form, _ in write_short_blocks(Bits(0, most_bits))]

    @property
    def formats(self) -> list[BlockFormat]:
        return list(SHORT_FORMATS[: SHORT_FORMATS.index(self.fullest[0]) + 1])

    @property
    def sizes_tried(self) -> int:
        return len(self.formats)

    def largest_blocks(self, served: int) -> list[BlockFormat]:
        return self.fullest

    def write(self, bits: Bits, power_to_reach: PowerToReach | None = None) -> list[Block]:
        return [Block(form, data) for form, data in write_short_blocks(bits)]


class PackedBitmap(Packed):
    """A bitmap always has the same length, so its blocks need no header and no blind search."""

    @property
    def sizes_tried(self) -> int:
        return 1

    def find_grant(self, identity: int, decode: Decode) -> Grant:
        layout, grants, bits = self.layout, grant_format(self.layout), Bits()
        for code, form in zip(layout.control_codes, self.fullest, strict=False):
            if not (block := decode([code], form)):
                break
            bits = bits.then(Bits.from_bytes(block[0], form.information_bits))
        bits = bits.cut(0, grants.most_bits(layout))
        complete = bits.length == grants.most_bits(layout)
        return Grant(grants.find(layout, bits, identity), complete, bits.length)
