"""The generator behind every hinted table. docs/protocol.md specifies it."""

import struct
from hashlib import shake_128


def key_bytes(seed: int, table: int, layer: int, count: int) -> bytes:
    """`count` keys of four bytes."""
    return shake_128(struct.pack(">QII", seed, table, layer)).digest(4 * count)


def shuffled(seed: int, table: int, layer: int, count: int) -> list[int]:
    """0 to count - 1, in the order of their keys.

    >>> shuffled(0, 1, 0, 6)
    [4, 3, 2, 5, 0, 1]
    """
    keys = struct.unpack(f">{count}I", key_bytes(seed, table, layer, count))
    return sorted(range(count), key=keys.__getitem__)
