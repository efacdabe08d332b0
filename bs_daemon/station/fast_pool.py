"""The fast path for a pool's usual frame: demand, placing and the self-check on whole arrays.

It gives what `DemandBoard` and `Scheduler` give, and leaves them any frame that is not usual.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.tables import Table
from bs_daemon.tables.arcs import ArcTable
from bs_daemon.tables.assigner import MATCHING
from bs_daemon.tables.plain import Full
from protocol.schemes import SCHEMES, Rows, Scheme, Signal
from protocol.schemes.hinted import EXTRA, Hinted, tables_to_try, write_hint
from protocol.schemes.perfect_hash import PerfectHash
from protocol.support.kernels import is_built
from protocol.wire.bits import BitReader
from protocol.wire.observation import NO_SLOT, pack_rows, pack_words, unpack_words

HAS_KERNEL = is_built("bs_daemon.station._pool")
if HAS_KERNEL:
    from bs_daemon.station import _pool as kernel

_RING_BYTES = 64  # for each user: a bit for each of 512 frames
_SILENCE = Signal()


class PackedDemand:
    def __init__(self, n: int) -> None:
        self._ring = bytearray(n * _RING_BYTES)

    def post(
        self, identity: int, next_frame: int, lead: int, wants: bytes, sizes: bytes = b""
    ) -> None:
        kernel.post(self._ring, identity, next_frame, lead, wants)

    def withdraw(self, identity: int) -> None:
        for half in (0, 4 * _RING_BYTES):
            kernel.post(self._ring, identity, half, 0, b"")

    def take_words(self, frame: int) -> bytes:
        return kernel.take(self._ring, frame)

    def take(self, frame: int) -> list[int]:
        return list(unpack_words(self.take_words(frame)))

    def discard(self, first: int, count: int) -> None:
        for frame in range(first, first + min(count, 8 * _RING_BYTES)):
            self.take_words(frame)


class Placed(NamedTuple):
    """A frame, as arrays of words."""

    served: bytes
    slots: bytes
    code_changes: int
    signal: Signal


# The users served, their slots, the rows that must hold those, and the bits to send.
_Choice = tuple[bytes, bytes, bytes, Signal]


class FastPlacer:
    def __init__(
        self, plan: PoolPlan, choose: Callable[[bytes, bytearray], _Choice | None]
    ) -> None:
        self._k, self._choose = plan.layout.k, choose
        self._identities = range(1, plan.layout.n + 1)
        self.remember({})

    def __call__(self, active: bytes) -> Placed | None:
        """None under overload, if a sticky user must move, or if the check fails."""
        if len(active) > 2 * self._k or not (choice := self._choose(active, self._last)):
            return None
        served, slots, rows, signal = choice
        changes = kernel.settle(active, served, slots, rows, self._k, self._last)
        return None if changes is None else Placed(served, slots, changes, signal)

    def remember(self, slots: dict[int, int]) -> None:
        """Those of a frame that the plain scheduler made."""
        self._last = bytearray(pack_words([slots.get(who, NO_SLOT) for who in self._identities]))


def fast_placer(plan: PoolPlan, pools: int) -> FastPlacer | None:
    """For the hinted schemes, and for those that place by their usual tables."""
    scheme, table = SCHEMES[plan.layout.scheme], plan.table
    if not HAS_KERNEL or plan.layout.sizes or plan.assignment != MATCHING:
        return None
    if type(scheme) is Hinted:
        return FastPlacer(plan, _by_hint(scheme, plan))
    if type(scheme) is PerfectHash and is_built("protocol.schemes._picks"):
        return FastPlacer(plan, _by_picks(scheme, plan, pools))
    if type(scheme).placer is not Scheme.placer:
        return None
    if type(table) is ArcTable or type(table) is Full:
        return FastPlacer(plan, _by_table(table, plan))
    return None


@lru_cache(maxsize=64)
def _packed_table(table: Table, slot_of: tuple[int, ...]) -> bytes:
    return pack_rows(
        [tuple(slot_of[column - 1] for column in row) for row in table.rows()], table.k
    )


def _by_table(
    table: ArcTable | Full, plan: PoolPlan
) -> Callable[[bytes, bytearray], _Choice | None]:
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
            return None if kept is None else (served, kept, rows, _SILENCE)
        return served, slots, rows, _SILENCE

    return choose


@lru_cache(maxsize=512)
def _packed_hinted(rows: Rows) -> bytes:
    return rows.array.astype(">u2").tobytes()


def _by_hint(scheme: Hinted, plan: PoolPlan) -> Callable[[bytes, bytearray], _Choice | None]:
    layout, hints = plan.layout, {table: write_hint(table) for table in EXTRA}
    tables = {
        t: _packed_hinted(scheme.rows(layout, BitReader(hint.bits))) for t, hint in hints.items()
    }

    def choose(active: bytes, last: bytearray) -> _Choice | None:
        for table in tables_to_try(len(active) // 2):
            if (
                slots := kernel.match(active, tables[table], layout.k, last, plan.sticky, True)
            ) is not None:
                return active, slots, tables[table], hints[table]
        return None

    return choose


def _by_picks(
    scheme: PerfectHash, plan: PoolPlan, pools: int
) -> Callable[[bytes, bytearray], _Choice | None]:
    """The slots are read back from the hint, as a mobile would read them."""
    from protocol.schemes.fast_picks import FastPicks  # NumPy is slow to import
    from protocol.schemes.pick_search import PickSearch

    layout, picks = plan.layout, FastPicks(plan.layout)
    limits = cache(PickSearch(layout, pools, scheme.most_bits(layout)).limits)
    everyone = pack_words(range(1, layout.n + 1))

    def choose(active: bytes, last: bytearray) -> _Choice | None:
        hint = picks.search(active, limits(len(active) // 2))
        if hint is None or not (rows := picks.slots(hint, everyone)):
            return None
        slots = kernel.match(active, rows, layout.k, last, False, False)
        return None if slots is None else (active, slots, rows, Signal(hint))

    return choose
