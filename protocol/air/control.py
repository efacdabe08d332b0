"""Grants on control codes. Each block stands alone, so that a lost one takes no other with it.

A block is 8 bits of length, 1 bit that says another block follows, and whole grants.
"""

from collections.abc import Sequence
from functools import lru_cache

from protocol.air.formats import CONTROL_FORMAT, SHORT_FORMATS, BlockFormat
from protocol.schemes import SCHEMES, grant_format
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout

_HEADER_BITS = 9
_ROOM = CONTROL_FORMAT.information_bits - _HEADER_BITS


def _room(layout: Layout) -> int:
    return _ROOM - _ROOM % grant_format(layout).unit_bits(layout)


def blocks_needed(layout: Layout, bits: int | None = None) -> int:
    """The control codes that `bits` of grants take; by default, the most there can be."""
    scheme = SCHEMES[layout.scheme]
    if not scheme.signals:
        return 0
    room = _room(layout) if scheme.grants else SHORT_FORMATS[-1].information_bits
    return max(1, -(-(scheme.most_bits(layout) if bits is None else bits) // room))


def write_short_blocks(bits: Bits) -> list[tuple[BlockFormat, bytes]]:
    """For bits that delimit themselves: full blocks, then the smallest that holds the rest."""
    room = SHORT_FORMATS[-1].information_bits
    blocks = []
    for start in range(0, max(1, bits.length), room):
        piece = bits.cut(start, room)
        form = next(form for form in SHORT_FORMATS if form.information_bits >= piece.length)
        blocks.append((form, piece.then(Bits(0, form.information_bits - piece.length)).to_bytes()))
    return blocks


@lru_cache(maxsize=1024)
def short_formats(layout: Layout) -> list[BlockFormat]:
    """The formats that the pool's control blocks can have."""
    longest = write_short_blocks(Bits(0, SCHEMES[layout.scheme].most_bits(layout)))[0][0]
    return list(SHORT_FORMATS[: SHORT_FORMATS.index(longest) + 1])


def write_blocks(layout: Layout, bits: Bits) -> list[bytes]:
    room, count = _room(layout), blocks_needed(layout, bits.length)
    blocks = []
    for index in range(count):
        piece = bits.cut(index * room, room)
        more = 1 if index + 1 < count else 0
        header = Bits(piece.length << 1 | more, _HEADER_BITS)
        blocks.append(header.then(piece).then(Bits(0, _ROOM - piece.length)).to_bytes())
    return blocks


def read_blocks(layout: Layout, blocks: Sequence[bytes | None]) -> tuple[Bits, bool]:
    """The grants that survived, and whether that is all of them. None is a lost block."""
    bits, complete = Bits(), True
    for block in blocks:
        if block is None:
            complete = False
            if grant_format(layout).positional:
                break
            continue
        whole = Bits.from_bytes(block, CONTROL_FORMAT.information_bits)
        length, more = divmod(whole.cut(0, _HEADER_BITS).value, 2)
        bits = bits.then(whole.cut(_HEADER_BITS, length))
        if not more:
            break
    return bits, complete
