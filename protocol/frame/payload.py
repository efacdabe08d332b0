"""Test payloads that look random, and that a mobile can still check.

Identity i carries the bytes from offset i of its pool's pad for the frame.
"""

import struct
from functools import lru_cache
from hashlib import shake_128

from protocol.wire.messages import Layout

CRC_START = 0xFFFF  # of the CRC-16 that follows a payload at code level


@lru_cache(maxsize=256)
def payload_pad(stream: int, frame: int, length: int) -> bytes:
    return shake_128(struct.pack(">II", stream, frame)).digest(length)


def payload(layout: Layout, frame: int, identity: int, bits: int) -> bytes:
    """The first `bits` bits of a user's payload, padded with zeros to whole bytes."""
    size = (bits + 7) // 8
    data = payload_pad(layout.stream, frame, layout.n + size)[identity : identity + size]
    spare_bits = -bits % 8
    last_byte = data[-1] >> spare_bits << spare_bits
    return data[:-1] + bytes([last_byte])
