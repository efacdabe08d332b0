"""What observers are told, and mobiles never are: the cell and its true code choices."""

import struct
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Annotated, NamedTuple

from protocol.support import limits
from protocol.support.errors import quoted
from protocol.wire.messages import U32, Layout, Name
from protocol.wire.schema import ADDED, Malformed, Within
from protocol.wire.user_class import UserClass

NO_SLOT = 0xFFFF  # in an array of words
_FOR_EACH_CLASS = Within(0, limits.MAX_CLASSES + 1)  # the last is for the unclassed
_Added = Annotated[int, Within(0, 2**32 - 1), ADDED]


class ClassEntry(NamedTuple):
    kind: UserClass
    identities: str  # ranges


class PoolEntry(NamedTuple):
    layout: Layout
    construction: Name
    users: str  # ranges, in order of identity
    rows: tuple[bytes, ...]  # for the pool asked about, if it is small and its rows are fixed
    max_wait: Annotated[int, Within(0, limits.MAX_WAIT), ADDED] = 0
    classes: Annotated[tuple[ClassEntry, ...], _FOR_EACH_CLASS, ADDED] = ()


class Directory(NamedTuple):
    feed: U32
    generation: int
    pools: Annotated[tuple[PoolEntry, ...], Within(1, limits.MAX_POOLS)]


class Truth(NamedTuple):
    """One pool in one frame. The byte strings are arrays of 16-bit words."""

    stream: U32
    served: bytes
    slots: bytes
    rates: bytes  # empty at code level
    blocked: bytes
    attached: int
    address_bits: int
    code_bits: int
    code_changes: int
    control_codes_used: int  # at code level, those that the grants would use
    hint: Annotated[bytes, Within(0, 2**13), ADDED] = b""  # where the candidates follow from it
    # In a tree pool:
    blocked_sizes: Annotated[bytes, Within(0, 2 * limits.MAX_POOL_USERS), ADDED] = b""
    factor_changes: Annotated[int, Within(0, limits.MAX_POOL_CODES), ADDED] = 0
    cut_off: Annotated[int, Within(0, 1), ADDED] = 0
    # With a power budget:
    power_blocked: Annotated[int, Within(0, limits.MAX_POOL_USERS), ADDED] = 0  # last in `blocked`
    edge: Annotated[bytes, Within(0, 2 * limits.MAX_POOL_USERS), ADDED] = b""  # active edge mobiles
    carrier: _Added = 0
    pilot_power: _Added = 0  # the carrier's, and so the same in each of its pools
    control_power: _Added = 0
    traffic_power: _Added = 0
    # Only if some frame waits, or has. `blocked` then has those whose time ran out in this frame.
    wanted: _Added = 0  # newly, in this frame
    waiting: _Added = 0  # after this frame
    abandoned: _Added = 0  # blocked since the last frame, as their mobile left or time was skipped
    waits: Annotated[bytes, Within(0, 2 * limits.MAX_POOL_CODES), ADDED] = b""  # those above 0
    # With own codes: who was sent an eighth-rate frame, and for whom even that lacked power.
    own: Annotated[bytes, Within(0, 2 * limits.MAX_POOL_USERS), ADDED] = b""
    own_blocked: Annotated[bytes, Within(0, 2 * limits.MAX_POOL_USERS), ADDED] = b""
    # With classes, `waiting` and `abandoned` for each of the pool's, unless that is 0 in all.
    waiting_by_class: Annotated[tuple[U32, ...], _FOR_EACH_CLASS, ADDED] = ()
    abandoned_by_class: Annotated[tuple[U32, ...], _FOR_EACH_CLASS, ADDED] = ()


class Vitals(NamedTuple):
    """The daemon's running totals."""

    cpu_ns: int = 0
    send_cpu_ns: int = 0
    datagrams: int = 0
    udp_bytes: int = 0
    send_drops: int = 0
    kernel_drops: int = 0
    rss_bytes: int = 0
    # Requests to attach that were dropped for want of time.
    turned_away: Annotated[int, Within(0), ADDED] = 0


class Timing(NamedTuple):
    due_ns: int = 0
    late: bool = False
    skipped: int = 0  # frames left out just before this one


class Breach(NamedTuple):
    """Something that must never happen. `cause` completes "the user ..."."""

    frame: U32
    pool: Name
    user: int
    cause: Annotated[str, Within(0, 200)]

    def __str__(self) -> str:
        return (
            f"self-check failed in frame {self.frame}, pool {quoted(self.pool)}: "
            f"user {self.user} {self.cause}"
        )


class Report(NamedTuple):
    generation: int
    timing: Timing
    vitals: Vitals
    pools: Annotated[tuple[Truth, ...], Within(0, limits.MAX_POOLS)]
    breaches: Annotated[tuple[Breach, ...], Within(0, limits.MAX_POOLS), ADDED] = ()


def pack_words(words: Collection[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


def pack_rows(rows: Sequence[tuple[int, ...]], filler: int) -> bytes:
    """The rows end to end, each padded with `filler` to the length of the longest."""
    longest = max(1, *map(len, rows))
    return b"".join([_packed_row(row, longest, filler) for row in rows])


@lru_cache(maxsize=8192)
def _packed_row(row: tuple[int, ...], length: int, filler: int) -> bytes:
    return pack_words(row + (filler,) * (length - len(row)))


def unpack_words(data: bytes | bytearray) -> tuple[int, ...]:
    return struct.unpack_from(f">{len(data) // 2}H", data)


def check_truth(truth: Truth, layout: Layout) -> None:
    """Refuse a truth whose arrays disagree with each other or with the pool."""
    served, slots = unpack_words(truth.served), unpack_words(truth.slots)
    identities = served + unpack_words(truth.blocked)
    if (
        len(served) != len(slots)
        or len(truth.rates) not in (0, len(truth.served))
        or max(slots, default=0) >= layout.k
        or not 1 <= min(identities, default=1) <= max(identities, default=1) <= layout.n
    ):
        raise Malformed("a truth that does not fit its pool")
