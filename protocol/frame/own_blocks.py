"""What an own code carries in a frame: an eighth-rate frame, a pointer, or nothing.

Either is 16 bits. They differ in their *mask*, which at code level masks the block's CRC, and at
chip level chooses its scrambler.
"""

from binascii import crc_hqx
from collections.abc import Mapping
from typing import NamedTuple

from protocol.air.formats import RATE_NAMES, block_format
from protocol.codes.own import OWN_FACTOR
from protocol.frame.payload import CRC_START, payload
from protocol.wire.messages import Layout

OWN_FORMAT = block_format(OWN_FACTOR, 0)
OWN_RATE = RATE_NAMES.index("eighth")
_DATA_BYTES = OWN_FORMAT.information_bits // 8
FIELD_BYTES = _DATA_BYTES + 2
_POINTER_MARK = 0x8000  # above every identity


class OwnBlock(NamedTuple):
    data: bytes
    mask: int


_IDLE = OwnBlock(bytes(_DATA_BYTES), 0)


def frame_block(layout: Layout, frame: int, identity: int) -> OwnBlock:
    return OwnBlock(payload(layout, frame, identity, OWN_FORMAT.information_bits), identity)


def pointer_block(identity: int, choice: int) -> OwnBlock:
    """The pointer's leading zeros fill the block, so a choice out of range shows an error."""
    return OwnBlock(choice.to_bytes(_DATA_BYTES), pointer_mask(identity))


def pointer_mask(identity: int) -> int:
    return identity | _POINTER_MARK


def write_fields(layout: Layout, blocks: Mapping[int, OwnBlock]) -> bytes:
    """Return the end of a code-level frame: a field for each identity."""
    in_order = (blocks.get(identity, _IDLE) for identity in range(1, layout.n + 1))
    return b"".join(
        [data + (crc_hqx(data, CRC_START) ^ mask).to_bytes(2) for data, mask in in_order]
    )


def read_field(body: bytes, start: int, identity: int) -> OwnBlock:
    """Return an identity's block, from the fields that begin at `start`."""
    end = start + identity * FIELD_BYTES
    data = body[end - FIELD_BYTES : end - 2]
    return OwnBlock(data, crc_hqx(data, CRC_START) ^ int.from_bytes(body[end - 2 : end]))
