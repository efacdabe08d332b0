"""Which mobiles share a socket, and which sockets a process."""

from collections.abc import Sequence
from heapq import heapify, heapreplace
from itertools import chain
from typing import TypeVar

from protocol.support.errors import InputError

T = TypeVar("T")
_SPARE_FILES = 100


def evenly(items: Sequence[T], parts: int) -> list[Sequence[T]]:
    """Consecutive runs whose lengths differ by at most one."""
    parts = min(parts, len(items))
    return [items[i * len(items) // parts : (i + 1) * len(items) // parts] for i in range(parts)]


def on_sockets(pools: Sequence[Sequence[int]], sockets: int) -> list[Sequence[int]]:
    """The users of each socket. Pools stay together, since a socket gets each frame once."""
    if sockets <= len(pools):
        return [list(chain.from_iterable(some)) for some in evenly(pools, sockets)]
    shares = [1] * len(pools)
    most_crowded = [(-float(len(pool)), index) for index, pool in enumerate(pools)]
    heapify(most_crowded)
    for _ in range(min(sockets, sum(map(len, pools))) - len(pools)):
        index = most_crowded[0][1]
        shares[index] += 1
        heapreplace(most_crowded, (-len(pools[index]) / shares[index], index))
    return [
        users for pool, share in zip(pools, shares, strict=True) for users in evenly(pool, share)
    ]


def allow_open_files(sockets: int) -> None:
    """Raise this process's limit on open files, or refuse if it cannot hold the sockets."""
    import resource  # only Unix has it

    needed = sockets + _SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and needed > hard:
        raise InputError(
            f"{sockets:,} sockets in one process need {needed:,} open files, and the hard limit "
            f"is {hard:,}: share them with --sockets, add --processes, or raise `ulimit -Hn`"
        )
    if soft != resource.RLIM_INFINITY and needed > soft:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
