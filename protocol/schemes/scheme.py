"""The contract of a scheme: its traits, its half at the station, and its half in a mobile.

A plain `Scheme` assigns by the pool's table, and may write grants. One that places users in its own
way overrides `placer` or `assigner`, and `seeker`; `RowsScheme` and `BlindScheme` are the usual
cases. Code outside this folder uses what is declared here, and never a scheme's class or name.
A subclass of a built-in scheme inherits its fast paths, and must override them with its halves.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol, TypeVar

from protocol.schemes.row_finder import RowFinder
from protocol.schemes.traits import Signalling, Traits
from protocol.support.errors import InputError
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout

T = TypeVar("T")


class Signal(NamedTuple):
    """The bits that the control channel carries in one frame.

    Parameters:
        bits: all of them.
        address_bits: how many of them name users. The others, `code_bits`, name codes.

    >>> from protocol import Bits, Signal
    >>> Signal(Bits(0b010011, 6), address_bits=4).code_bits
    2
    """

    bits: Bits = Bits()
    address_bits: int = 0

    @property
    def code_bits(self) -> int:
        return self.bits.length - self.address_bits


class Floor(NamedTuple):
    """The least that any frame of a pool costs. No interval reaches below it."""

    bits: int = 0
    attempts: int = 0  # of each mobile, unless it stops early
    same_if_sticky: bool = False  # keeping codes changes neither the bits nor the candidates


class GrantFormat(Protocol):
    """How a scheme writes its grants, the messages that tell the served users their codes.

    A grant maps a user's identity, from 1 to n, to a *choice*: an index into the codes that the
    user monitors. Any object with these methods will do; docs/plugins.md writes one.

    >>> import walsh_lab as lab
    >>> from bs_daemon import plan_cell
    >>> layout = plan_cell(lab.cell_of([(10, 5)])).pools[0].layout
    >>> grants = lab.SCHEMES["pooled-signalled"].grants
    >>> grants.read(layout, grants.write(layout, {4: 2}).bits)
    {4: 2}
    """

    # True if a lost piece makes all later pieces unreadable.
    positional: bool

    def unit_bits(self, layout: Layout) -> int:
        """The string may be cut between control codes at multiples of this."""

    def most_bits(self, layout: Layout) -> int: ...

    def write(self, layout: Layout, choices: Mapping[int, int]) -> Signal: ...

    def read(self, layout: Layout, bits: Bits) -> dict[int, int]:
        """Every grant, for mobiles that share a socket."""

    def find(self, layout: Layout, bits: Bits, identity: int) -> int | None:
        """One grant, as cheaply as a lone mobile can: this is what its CPU time is charged."""


class PlacingRule(Protocol):
    """The station's half, for one pool."""

    def __call__(self, served: Sequence[int], frame: int) -> tuple[dict[int, int], Signal]:
        """A slot for each of at most k identities, given in ascending order, and what to send."""


class Search(Protocol):
    """What a mobile can do in one frame. All of it is counted as its work."""

    number: int

    @property
    def falls_back(self) -> bool:
        """Whether the user has asked for a blind search when a grant may have been lost."""

    def grant(self) -> tuple[int | None, bool]:
        """Under a scheme with `grants`: its own choice, if any, and whether all were readable."""

    def control(self, parse: Callable[..., T], *known: Hashable) -> T | None:
        """`parse(layout, reader, *known)` on the control channel's bits; None if they are lost."""

    def attempt(self, slots: tuple[int, ...] | None) -> int | None:
        """Look for its own frame on these slots, or with None on its row. Gives where it was."""

    def owner(self, slot: int) -> int | None:
        """Whose frame is on this slot, if anyone's. The mobile's own frame is delivered.

        The scheme must declare `reads_others`.
        """


Seeker = Callable[[Search], None]  # the half in one mobile, called for each frame that it gets
# As `PlacingRule`, but also given the slots of the previous frame.
StationHalf = Callable[[Sequence[int], int, Mapping[int, int]], tuple[dict[int, int], Signal]]
# From an identity and a frame: the slots of that user's row in the pool's table.
RowOf = Callable[[int, int], tuple[int, ...]]
# As `StationHalf`, but given all the active identities, the most deserving first.
AssigningRule = StationHalf
Tables = dict[int, list[tuple[int, ...]]]  # by hint, and then by identity: a row of slots
# For the served users, as 16-bit words: the hints to try in turn, each with every user's row.
Proposals = Callable[[bytes], Iterable[tuple[Signal, bytes]]]


@dataclass(frozen=True)
class Scheme:
    """A way for a mobile to learn which code carries its frame. Add one to `SCHEMES` to run it.

    docs/plugins.md shows how a subclass places users, or searches, in its own way.

    Parameters:
        name: its key in `SCHEMES`.
        pooled: whether a mobile monitors only its row of the pool's table, and not all codes.
        grants: the `GrantFormat` of its control channel, or None if it sends no grants.
        can_stick: whether users may keep their codes from frame to frame.
        description: a sentence or two for the key of a report.
        look: its colour and Matplotlib marker in figures. By default they follow from its name.

    >>> from protocol import Scheme
    >>> Scheme("my-blind", pooled=True).signals
    False
    """

    name: str
    pooled: bool
    grants: GrantFormat | None = None
    can_stick: bool = True
    description: str = field(default="", kw_only=True, compare=False)
    look: tuple[str, str] | None = field(default=None, kw_only=True, compare=False)

    #: The least `level` of a client that can follow it: see docs/protocol.md.
    level: ClassVar[int] = 0
    #: It sends changes, with the whole state every `refresh` frames, even if it is not sticky.
    always_refreshes: ClassVar[bool] = False
    #: A mobile decodes other users' frames, so they cannot be scrambled for each user.
    reads_others: ClassVar[bool] = False
    #: Under power control, such frames are sent with the power to reach their `readers`.
    reaches_readers: ClassVar[bool] = False
    #: Its own bits say who is served. Bits that do not are a hint.
    names_users: ClassVar[bool] = True
    #: Each frame's bits alone give every mobile its candidates.
    rows_from_bits: ClassVar[bool] = False
    #: In a crowded frame, every mobile may have to try more codes.
    widens: ClassVar[bool] = False
    #: Under a `layout.max_attempts` below `attempts_needed`, it blocks users to keep within that.
    keeps_a_cap: ClassVar[bool] = False
    #: It does so with the last of its `proposals` that serves the most, taking users `in_turn`.
    caps_by_proposals: ClassVar[bool] = False
    #: It brings its own `tables` for a tree pool.
    has_tree_tables: ClassVar[bool] = False
    #: It may leave a user out although a code is free, and so has no guarantee.
    may_block: ClassVar[bool] = False
    #: Even so, how many it serves depends only on who is active in that frame.
    is_memoryless: ClassVar[bool] = False
    #: A mobile that has lost a frame's signalling may miss later frames too.
    needs_earlier_frames: ClassVar[bool] = False
    #: It names each served user's code on that user's own code, and has no control channel.
    sends_pointers: ClassVar[bool] = False
    #: What its bits are, for reports. By default that follows from `grants` and `names_users`.
    signalling: ClassVar[Signalling | None] = None

    @cached_property
    def traits(self) -> Traits:
        """What follows from its declarations, and from the halves that it defines."""
        own_search = type(self).seeker is not Scheme.seeker
        is_plain = not (own_search or self.own_placing)
        return Traits(
            signalling=self.signalling or self._usual_signalling(),
            pooled=self.pooled,
            own_search=own_search,
            reads_others=self.reads_others,
            can_stick=self.can_stick,
            can_stop_early=self.can_stop_early,
            fits_trees=self.can_stick and (is_plain or self.has_tree_tables),
            widens=self.widens,
        )

    def _usual_signalling(self) -> Signalling:
        if self.grants:
            return Signalling.BITMAP if self.grants.positional else Signalling.GRANTS
        if self.signals:
            return Signalling.SERVED_SET if self.names_users else Signalling.HINT
        return Signalling.NOTHING

    @cached_property
    def own_placing(self) -> bool:
        """Whether it has a half at the station, and does not leave placing to the pool's table."""
        halves = ("placer", "station_half", "assigner")
        return any(getattr(type(self), half) is not getattr(Scheme, half) for half in halves)

    @property
    def signals(self) -> bool:
        """Whether it needs a control channel."""
        return self.grants is not None

    @property
    def sends_bits(self) -> bool:
        return self.signals or self.sends_pointers

    @property
    def can_stop_early(self) -> bool:
        return self.grants is None

    def most_bits(self, layout: Layout) -> int:
        return self.grants.most_bits(layout) if self.grants else 0

    def attempts_needed(self, layout: Layout) -> int:
        """The most codes that a mobile must try in a frame, if it has missed no signalling."""
        return 1 if self.grants and not self.traits.own_search else layout.l

    def is_capped(self, layout: Layout) -> bool:
        """Whether the pool's cap on attempts makes it block users that it could serve."""
        return 0 < layout.max_attempts < self.attempts_needed(layout)

    def blocks_by_itself(self, layout: Layout) -> bool:
        """Whether it may block one of k users, whatever the pool's table."""
        return self.may_block or self.is_capped(layout)

    def attempts_limit(self, layout: Layout, fallback: bool, hint_fallback: bool) -> int:
        """The most codes that a mobile may ever try. A fallback is a blind search after a loss."""
        if self.grants:
            may_search_blindly = fallback or layout.refresh > 1
        else:
            may_search_blindly = self.signals and hint_fallback
        most = max(self.attempts_needed(layout), layout.l if may_search_blindly else 0)
        return min(most, layout.max_attempts or most)

    def floor(self, layout: Layout) -> Floor:
        return Floor()

    def objection(self, layout: Layout) -> str | None:
        """Why it cannot run in this pool, if it cannot."""
        return None

    def placer(self, layout: Layout, sticky: bool, pools: int) -> PlacingRule | None:
        """Return the station's half, which must keep no state. `pools` share the station's time."""
        return None

    def seeker(self, layout: Layout, identity: int) -> Seeker | None:
        """Return one mobile's half. With None it follows its grant, or else tries its row."""
        return None

    def station_half(self, layout: Layout, sticky: bool, pools: int) -> StationHalf | None:
        """Return `placer`'s rule, in a form that is also given the previous frame's slots.

        A scheme that depends on those overrides this: the station may try several sets of users
        for one frame, so the rule cannot remember them itself.
        """
        if (placer := self.placer(layout, sticky, pools)) is None:
            return None
        return lambda served, frame, previous: placer(served, frame)

    def assigner(self, layout: Layout, row_of: RowOf) -> AssigningRule | None:
        """Return a station's half that may use the pool's table, and chooses who is served.

        It takes the place of `placer`, and must keep no state either.
        """
        return None

    def tables(self, layout: Layout) -> Tables:
        """Return its tables for a tree pool. With none, the pool's table is used."""
        return {}

    def candidates(self, layout: Layout, bits: Bits) -> Callable[[int], tuple[int, ...]] | None:
        """Where the bits alone settle them: from an identity to the slots that it tries."""
        return None

    def misplaced(self, layout: Layout, slots: Mapping[int, int], signal: Signal) -> list[int]:
        """The identities that would not look at the slots that they were given."""
        return [identity for identity, slot in slots.items() if not 0 <= slot < layout.k]

    def readers(self, layout: Layout, slots: Mapping[int, int]) -> Mapping[int, Sequence[int]]:
        """Under power control: by identity, the other mobiles that its frame is sent to reach."""
        return {}

    def last_resort(self, layout: Layout, served: Sequence[int]) -> Signal | None:
        """What to send with each served user on the slot of its rank."""
        return None

    def proposals(self, layout: Layout, pools: int) -> Proposals | None:
        """Return the hints and rows that `placer` would try, for the station's fast path."""
        return None

    def most_starts(self, layout: Layout) -> int:
        """Return how many users can start in a frame, for `capacity`'s shortcut, or else 0.

        A number declares that a served user stays served while it is active, and that the first
        so many others get any codes that are free.
        """
        return 0

    def row_finder(self, layout: Layout, seekers: Mapping[int, Seeker]) -> RowFinder | None:
        """Return a fast path that gives the slots that all these mobiles would try, if any."""
        return None

    def too_many_bits(self, signal: Signal, most_bits: int) -> InputError:
        if not self.signals:
            return self.undeclared("sends bits", "a `signals` property that is True")
        action = f"sent {signal.bits.length} bits in a frame"
        return self.undeclared(action, f"a `most_bits` that allows for them, not {most_bits}")

    def undeclared(self, action: str, declaration: str) -> InputError:
        return InputError(f"the scheme '{self.name}' {action}, and so needs {declaration}")


def by_rank(served: Sequence[int]) -> dict[int, int]:
    return {identity: slot for slot, identity in enumerate(served)}


def in_turn(served: Sequence[int], frame: int) -> list[int]:
    """Rotate the users by the frame's number, so that a cap does not always block the same ones."""
    start = frame % max(1, len(served))
    return [*served[start:], *served[:start]]
