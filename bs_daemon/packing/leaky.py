"""The control-channel allocator of OCUDU and srsRAN, as it behaves."""

from collections.abc import Sequence

from bs_daemon.packing.policies import Packing
from bs_daemon.packing.search import Demands, Search

LEAKY_FIRST_FIT = "leaky-first-fit"


class FirstFit:
    """First fit for requests that come one by one."""

    def __init__(self) -> None:
        self._used = 0

    def admit(self, blocks: Sequence[int]) -> int:
        """The block that it takes, or 0."""
        free = next((block for block in blocks if not block & self._used), 0)
        self._used |= free
        return free


class LeakyFirstFit(FirstFit):
    """Each refusal wastes the free candidates of those already admitted.

    The allocator tries to move them to make room, and never frees a block that it has tried.
    """

    def __init__(self) -> None:
        super().__init__()
        self._movable: list[Sequence[int]] = []

    def admit(self, blocks: Sequence[int]) -> int:
        if free := super().admit(blocks):
            self._movable.append(blocks)
            return free
        while self._movable:  # after this, none of them has a free candidate left
            for block in self._movable.pop():
                if not block & self._used:
                    self._used |= block
        return 0


def leaky_first_fit(demands: Demands, search: Search) -> Packing:
    """
    >>> leaky_first_fit({1: [0b01, 0b10], 2: [0b01], 3: [0b10]}, Search()).placing
    {1: 1}
    """
    allocator = LeakyFirstFit()
    taken = {user: allocator.admit(blocks) for user, blocks in demands.items()}
    return Packing({user: block for user, block in taken.items() if block})
