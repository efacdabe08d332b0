"""`table` is that of `all_shuffles`. Identities and slots are arrays of 16-bit words."""

def search(
    table: bytes,
    n: int,
    k: int,
    shuffles: int,
    served: bytes,
    reach: int,
    least_fit: float,
    least_part: float,
    most_bits: int,
    most_searches: int,
    /,
) -> tuple[bytes, int] | None:
    """As `PickSearch`, but only the hint: its bytes, and its length in bits."""

def slots(
    table: bytes, n: int, k: int, shuffles: int, hint: bytes, length: int, identities: bytes, /
) -> bytes | None:
    """As `PerfectHash.rows`. None for the last resort, and for anything but one whole hint."""
