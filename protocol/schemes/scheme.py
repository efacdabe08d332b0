"""What a scheme is: its half at the station, and its half in a mobile.

A plain `Scheme` assigns by the pool's table, and may write grants. One that places users in its own
way overrides `placer` and `seeker`; `RowsScheme` is the usual case of that.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, TypeVar

from protocol.wire.bits import Bits
from protocol.wire.messages import Layout

T = TypeVar("T")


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


class Placer(Protocol):
    """The station's half, for one pool."""

    def __call__(self, served: Sequence[int], frame: int) -> tuple[dict[int, int], Signal]:
        """A slot for each of at most k identities, given in ascending order, and what to send."""


class Search(Protocol):
    """What a mobile can do in one frame. All of it is counted as its work."""

    number: int

    def control(self, parse: Callable[..., T], *known: Hashable) -> T | None:
        """`parse(layout, reader, *known)` on the control channel's bits; None if they are lost."""

    def attempt(self, slots: tuple[int, ...] | None) -> None:
        """Look for its own frame on these slots, or with None on all."""

    def owner(self, slot: int) -> int | None:
        """Whose frame is on this slot, if anyone's. It keeps its own."""


Seeker = Callable[[Search], None]  # the half in one mobile, called for each frame that it gets


@dataclass(frozen=True)
class Scheme:
    name: str
    pooled: bool
    grants: GrantFormat | None = None
    can_stick: bool = True

    #: The least `level` of a client that can follow it: see docs/protocol.md.
    level: ClassVar[int] = 0
    #: It sends changes, with the whole state every `refresh` frames, even if it is not sticky.
    always_refreshes: ClassVar[bool] = False
    #: A mobile decodes other users' frames, so they cannot be scrambled for each user.
    reads_others: ClassVar[bool] = False

    @property
    def signals(self) -> bool:
        """Whether it needs a control channel."""
        return self.grants is not None

    @property
    def can_stop_early(self) -> bool:
        return self.grants is None

    def most_bits(self, layout: Layout) -> int:
        return self.grants.most_bits(layout) if self.grants else 0

    def objection(self, layout: Layout) -> str | None:
        """Why it cannot run in this pool, if it cannot."""
        return None

    def placer(self, layout: Layout, sticky: bool, pools: int) -> Placer | None:
        """`pools` share the station's time."""
        return None

    def seeker(self, layout: Layout, identity: int) -> Seeker | None:
        return None


def by_rank(served: Sequence[int]) -> dict[int, int]:
    return {identity: slot for slot, identity in enumerate(served)}
