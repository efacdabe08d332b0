"""The code-level frame: the grants, one slot for each shared code, and any own codes' fields.

A slot is a payload and its CRC-16, masked with the identity of its user. Identities start at 1
and an idle slot is masked with 0, so a slot passes the check of exactly one identity or of none.
"""

from binascii import crc_hqx
from collections.abc import Mapping
from functools import cache
from struct import Struct

from protocol.frame.own_blocks import FIELD_BYTES
from protocol.frame.payload import CRC_START, payload_pad
from protocol.schemes import SCHEMES
from protocol.support.kernels import is_built
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout
from protocol.wire.observation import unpack_words
from protocol.wire.schema import Malformed

HAS_KERNEL = is_built("protocol.frame._slots")
if HAS_KERNEL:
    from protocol.frame import _slots as kernel

PAYLOAD_BYTES = 22
SLOT_BYTES = PAYLOAD_BYTES + 2
_IDLE_SLOT: list[bytes | int] = [bytes(PAYLOAD_BYTES), crc_hqx(bytes(PAYLOAD_BYTES), CRC_START)]
_NO_GRANTS = Bits()


def residue(identity: int) -> int:
    """What the CRC over a whole slot comes to when the slot is masked with `identity`."""
    return crc_hqx(identity.to_bytes(2), 0)


def slot_pad(layout: Layout, frame: int) -> bytes:
    return payload_pad(layout.stream, frame, layout.n + PAYLOAD_BYTES)


def write_body(layout: Layout, frame: int, slot_of: Mapping[int, int], grants: Bits) -> bytes:
    pad = slot_pad(layout, frame)
    fields = _IDLE_SLOT * layout.k
    for identity, slot in slot_of.items():
        fields[2 * slot] = data = pad[identity : identity + PAYLOAD_BYTES]
        fields[2 * slot + 1] = crc_hqx(data, CRC_START) ^ identity
    return grants.length.to_bytes(2) + grants.to_bytes() + _slot_packer(layout.k).pack(*fields)


def write_packed_body(
    layout: Layout, frame: int, served: bytes, slots: bytes, grants: Bits
) -> bytes:
    """As `write_body`, but from arrays of words, and through the kernel if there is one."""
    if not HAS_KERNEL:
        slot_of = dict(zip(unpack_words(served), unpack_words(slots), strict=True))
        return write_body(layout, frame, slot_of, grants)
    head = grants.length.to_bytes(2) + grants.to_bytes() if grants.length else b"\0\0"
    return kernel.write_body(head, slot_pad(layout, frame), served, slots, layout.k)


@cache
def _slot_packer(k: int) -> Struct:
    return Struct(">" + f"{PAYLOAD_BYTES}sH" * k)


def read_body(layout: Layout, body: bytes) -> tuple[Bits, bytes]:
    """The grants; and the slots end to end, followed by the fields of any own codes."""
    length = int.from_bytes(body[:2])
    start = 2 + (length + 7) // 8
    own_bytes = layout.n * FIELD_BYTES if layout.own_codes else 0
    if len(body) != start + layout.k * SLOT_BYTES + own_bytes:
        raise Malformed("a frame of the wrong size")
    if length and not SCHEMES[layout.scheme].signals:
        raise Malformed("grants in a blind scheme")
    return Bits.from_bytes(body[2:start], length) if length else _NO_GRANTS, body[start:]
