"""What the station and a mobile need of any framing."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from protocol.air.formats import CONTROL_FORMAT, BlockFormat
from protocol.schemes import SCHEMES, grant_format
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout

EVERYONE = 0  # in place of an identity: all whom the control channel covers
# The power with which a block in this format reaches this identity.
PowerToReach = Callable[[BlockFormat, int], int]
# What a mobile could decode on these Walsh codes in this format, by place among them.
Decode = Callable[[Sequence[int], BlockFormat], dict[int, bytes]]


class Block(NamedTuple):
    form: BlockFormat
    data: bytes
    farthest: int | None = None  # the identity that it must reach; None if it is for everyone


class Grant(NamedTuple):
    choice: int | None
    complete: bool  # nothing that might have held a grant for this mobile was lost
    bits_read: int


class Framing(ABC):
    #: Whether every frame has a block that the whole cell must be able to read.
    broadcasts = True

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    @property
    @abstractmethod
    def room(self) -> int:
        """The most bits of signalling in one block."""

    @property
    def least_blocks(self) -> int:
        """The control codes without which the pool's longest signalling cannot be sent."""
        return self.blocks_for(SCHEMES[self.layout.scheme].most_bits(self.layout))

    @property
    def most_blocks(self) -> int:
        """The control codes that the pool reserves."""
        return self.least_blocks

    def blocks_for(self, bits: int) -> int:
        """The fewest blocks that hold so many bits. An empty frame has one too."""
        return max(1, -(-bits // self.room))

    @property
    def sizes_tried(self) -> int:
        """The formats that a mobile may have to try on each control code."""
        return 1

    def largest_blocks(self, served: int) -> list[BlockFormat]:
        """No frame that serves so many users takes more power than these blocks would."""
        grants = grant_format(self.layout)
        bits = grants.most_bits(self.layout)
        if not grants.positional:
            bits = min(bits, served * grants.unit_bits(self.layout))
        return [CONTROL_FORMAT] * self.blocks_for(bits)

    @abstractmethod
    def write(self, bits: Bits, power_to_reach: PowerToReach | None = None) -> list[Block]:
        """Without `power_to_reach`, all mobiles are equally near."""

    def find_grant(self, identity: int, decode: Decode) -> Grant:
        raise NotImplementedError("this scheme has no grants")


def padded(bits: Bits, form: BlockFormat) -> bytes:
    return bits.then(Bits(0, form.information_bits - bits.length)).to_bytes()
