"""The ways to put a frame's signalling into blocks, one on each control code."""

from functools import lru_cache

from protocol.air.framings.framing import Block, Framing, Grant
from protocol.air.framings.grouped import Grouped
from protocol.air.framings.headed import Headed
from protocol.air.framings.packed import Packed, PackedBitmap
from protocol.schemes import SCHEMES
from protocol.wire.messages import Layout

__all__ = ["Block", "Framing", "Grant", "framing_of"]


@lru_cache(maxsize=1024)
def framing_of(layout: Layout) -> Framing:
    """Return the framing of a pool's control blocks. Its scheme must be one that signals."""
    grants = SCHEMES[layout.scheme].grants
    if grants is None:
        return Packed(layout)
    if not layout.short_blocks:
        return Headed(layout)
    return PackedBitmap(layout) if grants.positional else Grouped(layout)
