"""The control-channel allocator of OCUDU and srsRAN, as it behaves."""

from bs_daemon.packing.policies import Packing
from bs_daemon.packing.search import Demands, Placing, Search

LEAKY_FIRST_FIT = "leaky-first-fit"


def leaky_first_fit(demands: Demands, search: Search) -> Packing:
    """First fit, in which each refusal wastes the free candidates of those already admitted.

    The allocator tries to move them to make room, and never frees a block that it has tried.

    >>> leaky_first_fit({1: [0b01, 0b10], 2: [0b01], 3: [0b10]}, Search()).placing
    {1: 1}
    """
    placing: Placing = {}
    used = 0
    for user, blocks in demands.items():
        if free := next((block for block in blocks if not block & used), None):
            placing[user] = free
            used |= free
            continue
        for admitted in reversed(placing):
            for block in demands[admitted]:
                if not block & used:
                    used |= block
    return Packing(placing)
