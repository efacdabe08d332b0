"""Identities and slots are arrays of 16-bit words, as on the wire.

`rows` has equally many slots for each user, filled with k. `last` has a slot for each, or 0xFFFF.
"""

def post(ring: bytearray, identity: int, next_frame: int, lead: int, wants: bytes, /) -> None:
    """As `DemandBoard.post`, on 64 bytes for each user."""

def take(ring: bytearray, frame: int, /) -> bytes:
    """As `DemandBoard.take`."""

def arcs(active: bytes, queue: bytes, starts: bytes, slot_of: bytes, /) -> tuple[bytes, bytes]:
    """As `ArcTable.assign`, with all users and their starts in its order. Gives users and slots."""

def match(
    users: bytes,
    rows: bytes,
    k: int,
    last: bytearray,
    keep: bool,
    move: bool,
    leave_out: bool = False,
    /,
) -> bytes | None:
    """As `match_all`, from the last slots if `keep`. Unless `move`, nobody makes room.

    With `leave_out` it is as `match_in_order`, and those left out have the slot 0xFFFF.
    """

def settle(
    active: bytes, served: bytes, slots: bytes, rows: bytes, k: int, last: bytearray, /
) -> int | None:
    """The self-check. If it passes: update `last`, and give the number of code changes."""

def count_served(
    activity: bytes, rows: bytes, n: int, k: int, first: int, frames: int, /
) -> tuple[int, int, int]:
    """Over these frames: the active users, those within k, and those that a matching serves.

    Both arrays are native 64-bit masks. `activity` has one for each block of 64 frames and each
    user. `rows` has ceil(k / 64) for each frame of the table's period and each user.
    """

def count_waiting(
    activity: bytes,
    rows: bytes,
    n: int,
    k: int,
    first: int,
    frames: int,
    queues: bytearray,
    order: bytearray,
    holders: bytearray,
    moved: int,
    class_of: bytes,
    limits: bytes,
    most_starts: int,
    /,
) -> tuple[bytes, bytes, int]:
    """As `count_served`, behind a `Backlog`. Each user has a class, and each class a limit.

    It returns 64 native counts of frames by wait, two for each class of those sent and blocked,
    and `moved`: the users that have gone to the front of the queue so far.

    It updates `queues`, a native mask for each user, and `order`, a word for each user from 0.
    Unless `most_starts` is 0, it serves as `Scheme.most_starts` says, with a byte of `holders` for
    each user.
    """
