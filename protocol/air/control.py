"""The control codes that a pool needs. `framings` says how its signalling fills them."""

from functools import lru_cache

from protocol.air.formats import BlockFormat
from protocol.air.framings import framing_of
from protocol.air.framings.packed import Packed
from protocol.schemes import SCHEMES
from protocol.wire.messages import Layout


def blocks_needed(layout: Layout, bits: int | None = None) -> int:
    """The control codes that `bits` of grants take; by default, all that the pool reserves."""
    if not SCHEMES[layout.scheme].signals:
        return 0
    framing = framing_of(layout)
    return framing.most_blocks if bits is None else framing.blocks_for(bits)


@lru_cache(maxsize=1024)
def short_formats(layout: Layout) -> list[BlockFormat]:
    """The formats that the pool's control blocks can have, if its bits delimit themselves."""
    return Packed(layout).formats
