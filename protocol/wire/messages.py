"""The wire messages. docs/protocol.md is their specification."""

from typing import Annotated, NamedTuple

from protocol.support import limits
from protocol.wire.power import HIGHEST_WORD, NO_GEOMETRY
from protocol.wire.schema import ADDED, Within
from protocol.wire.user_class import UserClass

VERSION = 1
REVISION = 5  # says which pools our clients can follow; they send it in the field `level`
HELLO_PADDING = bytes(32)

U32 = Annotated[int, Within(0, 2**32 - 1)]
Nonce = Annotated[bytes, Within(8, 8)]
Token = Annotated[bytes, Within(24, 24)]
User = Annotated[int, Within(1, limits.MAX_USER_NUMBER)]
Users = Annotated[tuple[User, ...], Within(0, limits.USERS_PER_REQUEST)]
Name = Annotated[str, Within(0, limits.MAX_NAME_BYTES)]
PartCount = Annotated[int, Within(1, limits.MAX_PARTS)]
Identity = Annotated[int, Within(1, limits.MAX_POOL_USERS)]
CodeCount = Annotated[int, Within(1, limits.MAX_POOL_CODES)]
Revision = Annotated[int, Within(0, 2**32 - 1), ADDED]
WantedSizes = Annotated[bytes, Within(0, limits.DEMAND_FRAMES // 2)]
Wants = Annotated[bytes, Within(0, limits.DEMAND_FRAMES // 8)]


class Layout(NamedTuple):
    """What every mobile of a pool is told about it. A *slot* is an index into its `codes`.

    Parameters:
        stream: the number that marks this pool's frames.
        pool: the pool's name.
        scheme: a name in `SCHEMES`.
        air: "codes" or "chips".
        frame_us: the length of a frame in microseconds.
        n: the number of users.
        k: the number of slots.
        l: the most slots that a user monitors.
        search: how a mobile learns those slots: from its row, by taking all, or from a hash.
        refresh: a scheme that sends changes repeats its whole state after so many frames.
        spreading_factor: the length of the codes, in chips.
        codes: the pool's Walsh codes, as a bitmap.
        rates: the frame rates in use, from 0 for full rate to 3 for an eighth.
        control_codes: at chip level, the Walsh codes of the control channel.
        seed: the seed of the tables that hints select from.
        sizes: in a tree pool, the sizes of its blocks in leaves. A slot is then one block.
        mix: how often each size is usually asked for.
        max_attempts: the most codes that a mobile may try in a frame, or 0 for no limit.
        coverage: the lowest geometry that the control channel reaches, as the wire encodes it.
        short_blocks: 1 if grants are sent in the smallest blocks that hold them.
        profile: the multipath profile that the powers are set for.
        own_codes: the codes from which each user's own code is cut, as a bitmap; or empty.
        antennas: those of a mobile, which the powers are set for.

    >>> import walsh_lab as lab
    >>> from bs_daemon import plan_cell
    >>> layout = plan_cell(lab.cell_of([(10, 5)])).pools[0].layout
    >>> layout.n, layout.k, layout.l
    (10, 5, 3)
    """

    stream: U32
    pool: Name
    scheme: Name
    air: Name
    frame_us: Annotated[int, Within(1000, 1_000_000)]
    n: Identity
    k: CodeCount
    l: CodeCount
    search: Name
    refresh: Annotated[int, Within(1, 1000)]
    spreading_factor: Annotated[int, Within(1, limits.MAX_SPREADING_FACTOR)]
    codes: Annotated[bytes, Within(1, limits.MAX_SPREADING_FACTOR // 8)]
    rates: Annotated[tuple[Annotated[int, Within(0, 3)], ...], Within(1, 4)]
    control_codes: Annotated[tuple[Annotated[int, Within(1, 63)], ...], Within(0, 63)]
    seed: Annotated[int, Within(0, 2**63 - 1), ADDED] = 0  # of the hinted tables
    # In a tree pool `codes` are the leaves, and a slot is a block of one of these many leaves.
    sizes: Annotated[tuple[CodeCount, ...], Within(0, limits.MAX_FACTORS), ADDED] = ()
    mix: Annotated[tuple[U32, ...], Within(0, limits.MAX_FACTORS), ADDED] = ()  # usual weights
    # The most codes that a mobile tries in a frame; 0 if there is no such cap.
    max_attempts: Annotated[int, Within(0, limits.MAX_POOL_CODES), ADDED] = 0
    # With a power budget: the lowest geometry that the control channel reaches, as a word.
    coverage: Annotated[int, Within(0, HIGHEST_WORD), ADDED] = NO_GEOMETRY
    short_blocks: Annotated[int, Within(0, 1), ADDED] = 0  # grants go in the smallest blocks
    profile: Annotated[str, Within(0, 200), ADDED] = ""  # chip level: what the powers are set for
    own_codes: Annotated[bytes, Within(0, 32), ADDED] = b""
    antennas: Annotated[int, Within(1, limits.MAX_ANTENNAS), ADDED] = 1  # as `profile`

    @property
    def has_power_budget(self) -> bool:
        return self.coverage != NO_GEOMETRY


class Hello(NamedTuple):
    nonce: Nonce
    padding: bytes


class Challenge(NamedTuple):
    nonce: Nonce
    token: Token


class Attach(NamedTuple):
    token: Token
    seq: int
    users: Users
    level: Revision = 0


class Attached(NamedTuple):
    token: Token
    seq: int
    frame: U32
    user: User
    identity: Identity
    row: Annotated[bytes, Within(0, limits.MAX_POOL_CODES // 8)]
    layout: Layout
    classes: Annotated[tuple[UserClass, ...], Within(0, 1), ADDED] = ()  # the user's, if any


class Refused(NamedTuple):
    token: Token
    seq: int
    user: Annotated[int, Within(0, limits.MAX_USER_NUMBER)]
    reason: Name
    detail: Annotated[str, Within(0, 500)]


class Demand(NamedTuple):
    token: Token
    seq: int
    users: Users
    first: U32
    wants: Annotated[tuple[Wants, ...], Within(0, limits.USERS_PER_REQUEST)]
    sizes: Annotated[tuple[WantedSizes, ...], Within(0, limits.USERS_PER_REQUEST), ADDED] = ()
    geometry: Annotated[bytes, Within(0, 2 * limits.USERS_PER_REQUEST), ADDED] = b""  # words


class Detach(NamedTuple):
    token: Token
    seq: int
    users: Users


class Ack(NamedTuple):
    token: Token
    seq: int
    frame: U32
    gone: Users


class Reset(NamedTuple):
    token: Token


class Observe(NamedTuple):
    token: Token
    seq: int
    describe: bool
    pool: Name
    level: Revision = 0


class Frame(NamedTuple):
    """One part of a pool's frame."""

    stream: U32
    number: U32
    part: U32
    parts: PartCount
    body: bytes


class Feed(NamedTuple):
    """One part of a frame's `observation.Report`."""

    stream: U32
    number: U32
    part: U32
    parts: PartCount
    body: bytes


class Description(NamedTuple):
    """One part of an `observation.Directory`; `number` echoes the request's `seq`."""

    token: Token
    number: int
    part: U32
    parts: PartCount
    body: bytes


Request = Attach | Demand | Detach | Observe
Reply = Attached | Refused | Ack | Description
Part = Frame | Feed | Description
Message = Hello | Challenge | Reset | Request | Reply | Part
