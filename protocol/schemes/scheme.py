"""What a scheme is: whether it uses the pool's table, and how it writes grants."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from protocol.wire.bits import Bits
from protocol.wire.messages import Layout


class Signal(NamedTuple):
    """The grants of one frame. Bits that are not address bits are code bits."""

    bits: Bits = Bits()
    address_bits: int = 0

    @property
    def code_bits(self) -> int:
        return self.bits.length - self.address_bits


class GrantFormat(Protocol):
    """A grant maps an identity to a *choice*: an index into that mobile's candidates."""

    # True if a lost piece makes all later pieces unreadable.
    positional: bool

    def unit_bits(self, layout: Layout) -> int:
        """The string may be cut between control codes at multiples of this."""

    def most_bits(self, layout: Layout) -> int: ...

    def write(self, layout: Layout, choices: Mapping[int, int]) -> Signal: ...

    def read(self, layout: Layout, bits: Bits) -> dict[int, int]:
        """Every grant, for mobiles that share a socket."""

    def find(self, layout: Layout, bits: Bits, identity: int) -> int | None:
        """One grant, as cheaply as a lone mobile can: this is what its CPU time is charged."""


@dataclass(frozen=True)
class Scheme:
    name: str
    pooled: bool
    grants: GrantFormat | None = None
    can_stick: bool = True
