"""For many mobiles in one process: the slots that each would try, worked out for all at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Protocol, TypeVar

from protocol.wire.bits import Bits

T = TypeVar("T")


class SharedFrame(Protocol):
    number: int
    bits: Bits

    def parsed(self, parse: Callable[..., T], known: tuple[Hashable, ...] = ()) -> T | None:
        """Return `parse(layout, reader, *known)` on the frame's bits, or None if that fails."""

    @property
    def owners(self) -> Sequence[int]:
        """Whose frame is on each slot, or 0."""

    @property
    def choices(self) -> dict[int, int]:
        """The grants, by identity."""


class RowFinder(ABC):
    """Works out many mobiles' rows at once. Each is still charged for every slot of its own."""

    #: False if a mobile must try its whole row, in this order, even with early stop.
    may_stop_early = True

    @abstractmethod
    def rows(self, frame: SharedFrame) -> bytes | None:
        """Equally many 16-bit slots for each mobile, filled with k; None for their usual rows."""

    def take_over(self, number: int) -> bool:
        """Borrow what the mobiles remember. False if each must hear this frame on its own."""
        return True

    def hand_back(self) -> None:  # noqa: B027
        """Give the mobiles their memory back."""
