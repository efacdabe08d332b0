"""One pool's decision in each frame: who is served on which slot, and the grants that say so."""

from collections.abc import Mapping
from operator import ne
from typing import NamedTuple

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station.placing_check import placing_fault
from bs_daemon.station.tree_placer import TreePlacer
from bs_daemon.tables import Assigner
from bs_daemon.tables.assigner import MATCHING
from bs_daemon.tables.check import AssignmentCheck, Fault
from bs_daemon.tables.table import Assignment
from protocol.frame.search_space import ALL_CODES, OWN_ROW
from protocol.schemes import SCHEMES, RowsScheme, Signal
from protocol.schemes.hinted import TablePlacer
from protocol.schemes.matching import match_in_order
from protocol.schemes.scheme import Placer, by_rank
from protocol.wire.bits import pack_set

_SILENCE = Signal()


class Decision(NamedTuple):
    slots: dict[int, int]  # by identity
    blocked: list[int]
    code_changes: int
    signal: Signal


class Scheduler:
    def __init__(self, plan: PoolPlan, pools: int = 1) -> None:
        """`pools` share the station's time."""
        self._layout, self._table = plan.layout, plan.table
        self._scheme = SCHEMES[plan.layout.scheme]
        self.tree = TreePlacer(plan) if plan.layout.sizes else None
        self._placer = None if self.tree else self._scheme.placer(plan.layout, plan.sticky, pools)
        method = MATCHING if self.tree else plan.assignment
        self._assign = Assigner(plan.table, method, plan.sticky and not (self._placer or self.tree))
        self._check = AssignmentCheck(plan.table, method)
        self.fault: Fault | None = None  # found, and kept off the air, in the last frame
        self._grants = self._scheme.grants
        self._may_block_early = bool(self.tree) or not plan.never_blocks_k
        self._slot_of_column = [-1, *plan.column_slots]
        self._row_masks: dict[int, int] = {}
        # A queue, as a place for each identity: the blocked go to the front, in their order.
        self._place = list(range(plan.layout.n + 1))
        self._front = 0
        self._last: dict[int, int] = {}
        self._told: dict[int, int] = {}

    def row(self, identity: int) -> bytes:
        """What is sent at attach: the bitmap of slots, unless the mobile can work them out."""
        self._check.prepare(identity)
        if self._layout.search != OWN_ROW:
            return self._table.search_key(identity)
        slots = [self._slot_of_column[column] for column in self._table.row(identity)]
        row = pack_set(slots, self._layout.k)
        # Kept from attach, so that no frame has to wait while many are built.
        self._row_masks[identity] = int.from_bytes(row, "little")
        return row

    def rows(self) -> tuple[bytes, ...]:
        return tuple(map(self.row, range(1, self._layout.n + 1)))

    def decide(
        self, active: list[int], frame: int, sizes: Mapping[int, int] | None = None
    ) -> Decision:
        """In a tree pool, `sizes` has the leaves that each active user asks for."""
        if self._may_block_early or len(active) > self._layout.k:
            active = sorted(active, key=self._place.__getitem__)
        if self.tree:
            slots, hint = self.tree({who: (sizes or {})[who] for who in active})
            self.fault, signal = self.tree.fault, hint or self.signal(slots, frame)
        elif self._placer:
            slots, signal = self._placed(self._placer, sorted(active[: self._layout.k]), frame)
        else:
            slot_of_column, columns = self._slot_of_column, self._columns(active, frame)
            slots = {who: slot_of_column[column] for who, column in columns.items()}
            signal = self.signal(slots, frame)
        blocked = [who for who in active if who not in slots] if len(slots) < len(active) else []
        self._front -= len(blocked)
        for place, identity in enumerate(blocked, self._front):
            self._place[identity] = place
        last, self._last = self._last.get, slots
        changes = sum(map(ne, map(last, slots, slots.values()), slots.values()))
        return Decision(slots, blocked, changes, signal)

    def remember(self, slots: dict[int, int]) -> None:
        """Those of a frame that the fast path made."""
        column_of = {slot: column for column, slot in enumerate(self._slot_of_column)}
        self._last = slots
        if isinstance(self._placer, TablePlacer):
            self._placer.remember(slots)
        self._assign.remember({identity: column_of[slot] for identity, slot in slots.items()})

    def _placed(
        self, placer: Placer, served: list[int], frame: int
    ) -> tuple[dict[int, int], Signal]:
        slots, signal = placer(served, frame)
        self.fault = placing_fault(self._scheme, self._layout, served, slots, signal)
        if self.fault and isinstance(self._scheme, RowsScheme):
            signal = self._scheme.last_resort(self._layout, served)
        return by_rank(served) if self.fault else slots, signal

    def _columns(self, active: list[int], frame: int) -> Assignment:
        columns = self._assign(active, frame)
        self.fault = self._check(active, columns, frame)
        if self.fault:
            rows = {who: self._table.row(who, frame) for who in active}
            served = match_in_order(rows, self._layout.k)
            # Again in order of identity, which a bitmap's ranks rely on.
            columns = match_in_order({who: rows[who] for who in sorted(served)}, self._layout.k)
            self._assign.remember(columns)
        return columns

    def signal(self, slots: dict[int, int], frame: int) -> Signal:
        if self._grants is None:
            return _SILENCE
        if frame % self._layout.refresh == 0:
            self._told = dict(slots)
        else:
            slots = {who: slot for who, slot in slots.items() if self._told.get(who) != slot}
            self._told.update(slots)
        if self._layout.search != ALL_CODES:
            slots = {who: self._choice(who, slot, frame) for who, slot in slots.items()}
        return self._grants.write(self._layout, slots)

    def _choice(self, identity: int, slot: int, frame: int) -> int:
        """Where `slot` stands among the mobile's candidates."""
        if self._layout.search != OWN_ROW:
            return self._table.row(identity, frame).index(slot + 1)
        if identity not in self._row_masks:
            self.row(identity)
        return (self._row_masks[identity] & (1 << slot) - 1).bit_count()
