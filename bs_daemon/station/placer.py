"""The one way to place users: `Placer.place(demand, previous)`. A placer keeps no frame."""

from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import ne

from bs_daemon.cell.classes import PoolClass
from bs_daemon.tables.check import Fault
from protocol.schemes import Signal
from protocol.wire.observation import NO_SLOT, pack_words, unpack_words

SILENCE = Signal()
_MULTIPLIER, _INCREMENT = 6364136223846793005, 1442695040888963407  # Knuth's, for MMIX


def classes_that_tie(classes: Sequence[PoolClass]) -> bool:
    """Whether two classes have one limit on waiting, so that their frames can be equally urgent."""
    names = {(own.kind.name, own.max_wait) for own in classes}
    return len(names) > len({limit for _, limit in names})


class Queue:
    """Who goes first when not all can be served. The blocked move to its front, in their order.

    In one frame, a higher `precedence` goes before that order. It is 0 where none is given.

    Taking turns blocks every user about equally often, which is a larger share of a quiet class's
    frames. So given `class_of`, users of one precedence draw lots for their classes' places.
    """

    def __init__(self, n: int, sure_to_fit: int, class_of: Mapping[int, Hashable] = {}) -> None:
        self._place, self._front, self._sure_to_fit = list(range(n + 1)), 0, sure_to_fit
        self._class_of = class_of
        self.precedence: Mapping[int, int] = {}

    def in_turn(self, users: Sequence[int]) -> list[int]:
        if len(users) <= self._sure_to_fit:
            return list(users)
        in_order = sorted(users, key=self._place.__getitem__)
        if self.precedence:  # the sort is stable, even in reverse
            in_order.sort(key=defaultdict(int, self.precedence).__getitem__, reverse=True)
        return self._by_lot(in_order) if self._class_of else in_order

    def _by_lot(self, in_order: list[int]) -> list[int]:
        """The lots follow from the users moved so far, so live runs and the kernel draw alike."""
        lot, found = -self._front, []
        for _, tier in groupby(in_order, lambda user: self.precedence.get(user, 0)):
            users = list(tier)
            classes = [self._class_of[user] for user in users]
            waiting = defaultdict[Hashable, deque[int]](deque)
            for user, own in zip(users, classes, strict=True):
                waiting[own].append(user)
            for last in range(len(classes) - 1, 0, -1):
                lot = (lot * _MULTIPLIER + _INCREMENT) % 2**64
                other = (lot >> 32) * (last + 1) >> 32
                classes[last], classes[other] = classes[other], classes[last]
            found += [waiting[own].popleft() for own in classes]
        return found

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

    def urgency(self) -> defaultdict[int, int]:
        """Each user's precedence: the less time its frame has left, the higher."""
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
