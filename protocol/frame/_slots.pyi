"""Identities and slots are arrays of 16-bit words, as on the wire."""

from array import array

def write_body(head: bytes, pad: bytes, served: bytes, slots: bytes, k: int, /) -> bytes:
    """`head`, and then the k slots."""

def find(
    body: bytes,
    k: int,
    pad: bytes,
    identities: bytes,
    rows: bytes,
    last_hits: bytearray,
    spread: array[int] = ...,
    /,
) -> tuple[bytes, int, int, int]:
    """Who accepted each slot, or 0; and the numbers of hits, damaged payloads and attempts.

    `rows` are equally long, filled with k. With `last_hits`, which it updates, mobiles stop early.
    Each mobile adds 1 to the entry of `spread` for the number of its attempts.
    """

def owners_of(served: bytes, slots: bytes, k: int, wanted: bytes, /) -> tuple[bytes, int] | None:
    """A word for each slot, with its user or 0; and how many have one. None if a slot is shared.

    `wanted` has a byte for each identity from 1: users whose byte is 0 are left out.
    """

def without(owners: bytes, found: bytes, /) -> bytes | None:
    """`owners` with the users of `found` taken out, or None if one of them is not there."""
