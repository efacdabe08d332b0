"""The fast path for a pool's usual frame: demand, placing and the self-check on whole arrays.

It gives what `DemandBoard` and the plain placers give, and leaves them any frame that is not usual.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import itemgetter

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station.placer import SILENCE, Demand, Placement, Placer
from bs_daemon.tables import Table
from bs_daemon.tables.arcs import ArcTable
from bs_daemon.tables.assigner import MATCHING
from bs_daemon.tables.plain import Full
from protocol.schemes import SCHEMES, Signal
from protocol.schemes.scheme import Proposals, in_turn
from protocol.support.kernels import is_built
from protocol.wire.observation import NO_SLOT, pack_rows, pack_words, unpack_words

HAS_KERNEL = is_built("bs_daemon.station._pool")
if HAS_KERNEL:
    from bs_daemon.station import _pool as kernel

_RING_BYTES = 64  # for each user: a bit for each of 512 frames


class PackedDemand:
    """A `DemandBoard` with a bit for each user and frame, for a pool whose codes have one size."""

    def __init__(self, n: int) -> None:
        self._ring = bytearray(n * _RING_BYTES)

    def post(
        self, identity: int, next_frame: int, lead: int, wants: bytes, sizes: bytes = b""
    ) -> None:
        kernel.post(self._ring, identity, next_frame, lead, wants)

    def withdraw(self, identity: int) -> None:
        for half in (0, 4 * _RING_BYTES):
            kernel.post(self._ring, identity, half, 0, b"")

    def sizes(self, frame: int, sizes: Sequence[int]) -> dict[int, int]:
        return {}

    def take_words(self, frame: int) -> bytes:
        return kernel.take(self._ring, frame)

    def take(self, frame: int) -> list[int]:
        return list(unpack_words(self.take_words(frame)))

    def discard(self, first: int, count: int) -> None:
        for frame in range(first, first + min(count, 8 * _RING_BYTES)):
            self.take_words(frame)


# From the active users and each one's last slot: the users served, their slots, the rows that
# must hold those, and the bits to send.
_Choice = tuple[bytes, bytes, bytes, Signal]
_Choose = Callable[[bytes, bytearray], _Choice | None]


class FastPlacer(Placer):
    """Places in the kernel. It leaves `plain` most overload, a sticky user's move, and any fault.

    `capped` are the scheme's proposals, where a cap on attempts makes it block users.
    """

    def __init__(
        self, plan: PoolPlan, choose: _Choose, plain: Placer, capped: Proposals | None = None
    ) -> None:
        self._n, self._k, self._choose, self._plain = plan.layout.n, plan.layout.k, choose, plain
        self.writes_signal = plain.writes_signal
        self._takes_overload = self.writes_signal and not plan.sticky
        self._capped = None if plan.sticky else capped

    def prepare(self, identity: int) -> None:
        self._plain.prepare(identity)

    def place(self, demand: Demand, previous: Placement) -> Placement:
        if self._takes_overload and len(demand.active) > 2 * self._k:
            users = demand.users()  # as in `SchemePlacer`, the first k of the queue are served
            if placed := self._usual(pack_words(sorted(users[: self._k])), previous):
                placed.blocked = users[self._k :]
        else:
            placed = self._usual(demand.active, previous)
        if not placed and self._capped:
            placed = self._serving_most(self._capped, demand, previous)
        return placed or self._plain.place(demand, previous)

    def _serving_most(
        self, proposals: Proposals, demand: Demand, previous: Placement
    ) -> Placement | None:
        """Place as many of the first k as any proposal can, when none suits them all."""
        users, last = demand.users(), previous.by_identity(self._n)
        first = in_turn(sorted(users[: self._k]), demand.frame)
        packed, options = pack_words(first), []
        for hint, rows in reversed(list(proposals(packed))):
            slots = unpack_words(
                kernel.match(packed, rows, self._k, last, False, True, True) or b""
            )
            options.append((slots.count(NO_SLOT), slots, rows, hint))
            if options[-1][0] <= 1:
                break
        _, slots, rows, hint = min(options, key=itemgetter(0))
        slot_of = {who: slot for who, slot in zip(first, slots, strict=True) if slot != NO_SLOT}
        placed = previous.then(slot_of, users, hint)
        passes = kernel.settle(placed.served, placed.served, placed.slots, rows, self._k, last)
        return None if passes is None else placed

    def _usual(self, active: bytes, previous: Placement) -> Placement | None:
        if len(active) > 2 * self._k:
            return None
        last = previous.by_identity(self._n)
        if not (choice := self._choose(active, last)):
            return None
        served, slots, rows, signal = choice
        changes = kernel.settle(active, served, slots, rows, self._k, last)
        return None if changes is None else Placement(served, slots, changes, signal, last)


def fast_placer(plan: PoolPlan, pools: int, plain: Placer) -> FastPlacer | None:
    """Return `plain`'s fast twin, for a scheme that proposes tables or a usual table."""
    scheme, table = SCHEMES[plan.layout.scheme], plan.table
    if not HAS_KERNEL or plan.assignment != MATCHING:
        return None
    if proposals := scheme.proposals(plan.layout, pools):
        is_capped = scheme.caps_by_proposals and scheme.is_capped(plan.layout)
        return FastPlacer(
            plan, _by_proposals(proposals, plan), plain, proposals if is_capped else None
        )
    if not plain.writes_signal and (type(table) is ArcTable or type(table) is Full):
        return FastPlacer(plan, _by_table(table, plan), plain)
    return None


@lru_cache(maxsize=64)
def _packed_table(table: Table, slot_of: tuple[int, ...]) -> bytes:
    return pack_rows(
        [tuple(slot_of[column - 1] for column in row) for row in table.rows()], table.k
    )


def _by_table(table: ArcTable | Full, plan: PoolPlan) -> _Choose:
    slot_of, k, sticky = plan.column_slots, table.k, plan.sticky
    rows, packed_slots = _packed_table(table, slot_of), pack_words(slot_of)
    # All codes, by rank, are arcs that all start at the first.
    queue = (
        table.queue() if isinstance(table, ArcTable) else [(u, 0) for u in range(1, table.n + 1)]
    )
    users, starts = pack_words([u for u, _ in queue]), pack_words([start + k for _, start in queue])

    def choose(active: bytes, last: bytearray) -> _Choice | None:
        served, slots = kernel.arcs(active, users, starts, packed_slots)
        if sticky and last.count(0xFF) < len(last):
            kept = kernel.match(served, rows, k, last, True, False)
            return None if kept is None else (served, kept, rows, SILENCE)
        return served, slots, rows, SILENCE

    return choose


def _by_proposals(proposals: Proposals, plan: PoolPlan) -> _Choose:
    k, sticky = plan.layout.k, plan.sticky

    def choose(active: bytes, last: bytearray) -> _Choice | None:
        for hint, rows in proposals(active):
            if (slots := kernel.match(active, rows, k, last, sticky, True)) is not None:
                return active, slots, rows, hint
        return None

    return choose
