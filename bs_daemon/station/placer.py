"""The one way to place users: `Placer.place(demand, previous)`. A placer keeps no frame."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import ne

from bs_daemon.tables.check import Fault
from protocol.schemes import Signal
from protocol.wire.observation import NO_SLOT, pack_words, unpack_words

SILENCE = Signal()


class Queue:
    """Who goes first when not all can be served. The blocked move to its front, in their order.

    In one frame, a higher `precedence` goes before that order. It is 0 where none is given.
    """

    def __init__(self, n: int, sure_to_fit: int) -> None:
        self._place, self._front, self._sure_to_fit = list(range(n + 1)), 0, sure_to_fit
        self.precedence: Mapping[int, int] = {}

    def in_turn(self, users: Sequence[int]) -> list[int]:
        if len(users) <= self._sure_to_fit:
            return list(users)
        in_order = sorted(users, key=self._place.__getitem__)
        if self.precedence:  # the sort is stable, even in reverse
            in_order.sort(key=defaultdict(int, self.precedence).__getitem__, reverse=True)
        return in_order

    def move_to_front(self, blocked: Sequence[int]) -> None:
        self._front -= len(blocked)
        for place, identity in enumerate(blocked, self._front):
            self._place[identity] = place


@dataclass(slots=True)
class Demand:
    frame: int
    active: bytes  # the identities that want service, as 16-bit words
    sizes: Mapping[int, int]  # where users choose a size: the leaves that each asks for
    queue: Queue | None = None

    def users(self) -> list[int]:
        """Return the active identities, the most deserving first."""
        users = unpack_words(self.active)
        return self.queue.in_turn(users) if self.queue else list(users)

    def ages(self) -> defaultdict[int, int]:
        """How long each user's frame has waited."""
        return defaultdict(int, self.queue.precedence if self.queue else {})


@dataclass(slots=True)
class Placement:
    """Who is on which slot in one frame: words for the kernel, `slot_of()` for plain code."""

    served: bytes = b""
    slots: bytes = b""
    code_changes: int = 0
    signal: Signal = SILENCE
    words_by_identity: bytearray | None = None
    blocked: Sequence[int] = ()
    fault: Fault | None = None  # found, and kept off the air
    blocked_sizes: bytes = b""
    factor_changes: int = 0
    cut_off: bool = False  # the search ran out of steps
    _slot_of: dict[int, int] | None = None

    def slot_of(self) -> dict[int, int]:
        if self._slot_of is None:
            pairs = zip(unpack_words(self.served), unpack_words(self.slots), strict=True)
            self._slot_of = dict(pairs)
        return self._slot_of

    def by_identity(self, n: int) -> bytearray:
        """A fresh array with a word for each identity: its slot, or `NO_SLOT`."""
        if self.words_by_identity is not None:
            return self.words_by_identity.copy()
        slot_of = self.slot_of()
        return bytearray(pack_words([slot_of.get(who, NO_SLOT) for who in range(1, n + 1)]))

    def then(
        self,
        slot_of: dict[int, int],
        users: Sequence[int] = (),
        signal: Signal = SILENCE,
        fault: Fault | None = None,
    ) -> "Placement":
        """The next frame, in which those of `users` that have no slot are blocked."""
        slots = slot_of.values()
        changes = sum(map(ne, map(self.slot_of().get, slot_of, slots), slots))
        placement = Placement(pack_words(slot_of), pack_words(slots), changes, signal)
        if len(slot_of) < len(users):
            placement.blocked = [who for who in users if who not in slot_of]
        placement.fault, placement._slot_of = fault, slot_of
        return placement


class Placer(ABC):
    #: False if the scheme's grants, if it has any, are to be written from the slots.
    writes_signal = False

    @abstractmethod
    def place(self, demand: Demand, previous: Placement) -> Placement:
        """Return a frame's placement, checked. One that fails is mended, and names its fault."""

    def prepare(self, identity: int) -> None:  # noqa: B027
        """Get ready for a mobile that has attached, so that no frame has to wait for that."""
