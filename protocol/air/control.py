"""The control codes that a pool needs. `framings` says how its signalling fills them."""

from functools import lru_cache

from protocol.air.formats import BlockFormat
from protocol.air.framings import framing_of
from protocol.air.framings.packed import Packed
from protocol.air.framings.packed import write_short_blocks as write_short_blocks
from protocol.schemes import SCHEMES
from protocol.wire.messages import Layout


def blocks_needed(layout: Layout, bits: int | None = None) -> int:
    """The control codes that `bits` of grants take; by default, the most there can be."""
    scheme = SCHEMES[layout.scheme]
    if not scheme.signals:
        return 0
    room = framing_of(layout).room
    return max(1, -(-(scheme.most_bits(layout) if bits is None else bits) // room))


@lru_cache(maxsize=1024)
def short_formats(layout: Layout) -> list[BlockFormat]:
    """The formats that the pool's control blocks can have, if its bits delimit themselves."""
    return Packed(layout).formats
