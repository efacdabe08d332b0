"""The slots of a tree pool: for each size in turn, its aligned blocks of leaves from the left."""

from functools import lru_cache
from typing import NamedTuple

from protocol.wire.messages import Layout


class Block(NamedTuple):
    size: int
    first: int  # among the pool's leaves, in OVSF order


def leaves(layout: Layout) -> int:
    """The pool's codes at its longest factor. In any other pool, that is k."""
    return int.from_bytes(layout.codes).bit_count()


@lru_cache(maxsize=1024)
def blocks(layout: Layout) -> tuple[Block, ...]:
    count = leaves(layout)
    return tuple(
        Block(size, first) for size in layout.sizes or (1,) for first in range(0, count, size)
    )


def slots_by_size(layout: Layout) -> dict[int, range]:
    found, start = {}, 0
    for size in layout.sizes or (1,):
        found[size] = range(start, start := start + leaves(layout) // size)
    return found


def most_served(layout: Layout) -> int:
    return min(layout.n, leaves(layout) // layout.sizes[0] if layout.sizes else layout.k)
