"""One pool's decision in each frame: who is served on which slot, and the grants that say so."""

from collections.abc import Mapping

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station.fast_pool import fast_placer
from bs_daemon.station.hint_for_the_oldest import HintForTheOldest
from bs_daemon.station.oldest_first import OldestFirst
from bs_daemon.station.placer import Demand, Placement, Placer, Queue, classes_that_tie
from bs_daemon.station.rule_placer import rule_placer
from bs_daemon.station.scheme_placer import SchemePlacer
from bs_daemon.station.table_placer import PoolTablePlacer
from bs_daemon.station.tree_placer import TreePlacer
from bs_daemon.tables.assigner import MATCHING
from protocol.frame.search_space import ALL_CODES, OWN_ROW
from protocol.schemes import SCHEMES
from protocol.schemes.dedicated import write_pointers
from protocol.wire.bits import pack_set


def placer_for(plan: PoolPlan, pools: int) -> Placer:
    """Return the placer of a pool, one of so many `pools` that share the station's time."""
    if plan.pool_codes.factors:
        return TreePlacer(plan)
    plain: Placer
    if by_its_rule := rule_placer(plan):
        plain = by_its_rule
    elif station_half := SCHEMES[plan.layout.scheme].station_half(plan.layout, plan.sticky, pools):
        plain = SchemePlacer(plan.layout, station_half)
    else:
        plain = PoolTablePlacer(plan)
    placer = fast_placer(plan, pools, plain) or plain
    return minding_urgency(plan, pools, placer) if plan.max_wait else placer


def minding_urgency(plan: PoolPlan, pools: int, placer: Placer) -> Placer:
    """Wrap a placer that might serve a frame at the cost of one with less time left."""
    scheme, layout = SCHEMES[plan.layout.scheme], plan.layout
    is_a_capped_hint = scheme.caps_by_proposals and scheme.is_capped(layout)
    if is_a_capped_hint and (proposals := scheme.proposals(layout, pools)):
        return HintForTheOldest(placer, layout, proposals)
    # A mobile that relies on earlier frames holds its code, which is not the station's to give.
    chooses = scheme.blocks_by_itself(layout) and not scheme.needs_earlier_frames
    favours_holders = plan.sticky and plan.assignment != MATCHING
    return OldestFirst(placer, layout.k) if chooses or favours_holders else placer


class Scheduler:
    """Places a pool's users, and remembers the last placement, the queue and the grants."""

    def __init__(self, plan: PoolPlan, pools: int = 1) -> None:
        self._layout, self._table = plan.layout, plan.table
        self._scheme = SCHEMES[plan.layout.scheme]
        self._most_bits = self._scheme.most_bits(plan.layout) if self._scheme.sends_bits else 0
        self._placer = placer_for(plan, pools)
        self._grants = None if self._placer.writes_signal else self._scheme.grants
        any_k_fit = plan.never_blocks_k and not plan.pool_codes.factors
        tied = plan.classes if classes_that_tie(plan.classes) else ()
        class_of = {identity: own.kind.name for own in tied for identity in own.identities}
        self._queue = Queue(plan.layout.n, plan.layout.k if any_k_fit else 0, class_of)
        self._slot_of_column = [-1, *plan.column_slots]
        self._row_masks: dict[int, int] = {}
        self._told: dict[int, int] = {}
        self.latest = Placement()

    def row(self, identity: int) -> bytes:
        """What is sent at attach: the bitmap of slots, unless the mobile can work them out."""
        self._placer.prepare(identity)
        if self._layout.search != OWN_ROW:
            return self._table.search_key(identity)
        slots = [self._slot_of_column[column] for column in self._table.row(identity)]
        row = pack_set(slots, self._layout.k)
        # Kept from attach, so that no frame has to wait while many are built.
        self._row_masks[identity] = int.from_bytes(row, "little")
        return row

    def rows(self) -> tuple[bytes, ...]:
        return tuple(map(self.row, range(1, self._layout.n + 1)))

    def prefer(self, precedence: Mapping[int, int]) -> None:
        """From now on, users with a higher number go first. The others have 0."""
        self._queue.precedence = precedence

    def place(self, frame: int, active: bytes, sizes: Mapping[int, int]) -> Placement:
        """Propose a frame and commit it. The arguments are those of a `Demand`."""
        placed = self.propose(frame, active, sizes)
        self.commit(frame, placed)
        return placed

    def propose(self, frame: int, active: bytes, sizes: Mapping[int, int]) -> Placement:
        """Return a placement with its signalling. Nothing changes until one is committed."""
        placed = self._placer.place(Demand(frame, active, sizes, self._queue), self.latest)
        if self._grants:
            placed.signal = self._grants.write(self._layout, self._to_grant(placed, frame))
        elif self._scheme.sends_pointers:
            placed.signal = write_pointers(self._layout, self._to_grant(placed, frame))
        if placed.signal.bits.length > self._most_bits:
            raise self._scheme.too_many_bits(placed.signal, self._most_bits)
        return placed

    def commit(self, frame: int, placed: Placement) -> None:
        if placed.blocked:
            self._queue.move_to_front(placed.blocked)
        if self._grants and self._layout.refresh > 1:
            if frame % self._layout.refresh == 0:
                self._told.clear()
            self._told.update(placed.slot_of())
        self.latest = placed

    def _to_grant(self, placed: Placement, frame: int) -> dict[int, int]:
        """Return, by identity, the choice among its candidates that each mobile must be told."""
        slots = placed.slot_of()
        if frame % self._layout.refresh:
            slots = {who: slot for who, slot in slots.items() if self._told.get(who) != slot}
        if self._layout.search != ALL_CODES:
            slots = {who: self._choice(who, slot, frame) for who, slot in slots.items()}
        return slots

    def _choice(self, identity: int, slot: int, frame: int) -> int:
        """Where `slot` stands among the mobile's candidates."""
        if self._layout.search != OWN_ROW:
            return self._table.row(identity, frame).index(slot + 1)
        if identity not in self._row_masks:
            self.row(identity)
        return (self._row_masks[identity] & (1 << slot) - 1).bit_count()
