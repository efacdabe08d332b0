"""A pool's Walsh codes as slots: all of one size, or the blocks of a code tree."""

from functools import lru_cache

from protocol.codes.flat import FlatCodes
from protocol.codes.pool_codes import PoolCodes
from protocol.codes.tree import TreeCodes
from protocol.wire.messages import Layout

__all__ = ["PoolCodes", "codes_of"]


@lru_cache(maxsize=4096)
def codes_of(layout: Layout) -> PoolCodes:
    return TreeCodes(layout) if layout.sizes else FlatCodes(layout)
