"""A running pool: its listeners, their demand, and each frame's contents."""

import random
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station import fast_pool, transmitter
from bs_daemon.station.backlog import Due
from bs_daemon.station.class_counts import ClassCounter, PerClass
from bs_daemon.station.demand import DemandBoard
from bs_daemon.station.own_codes import OwnCodes
from bs_daemon.station.placer import Placement
from bs_daemon.station.service import Service
from protocol.air.arrays import Samples
from protocol.air.control import blocks_needed
from protocol.frame.layout import revision_needed
from protocol.frame.slots import write_packed_body
from protocol.schemes import SCHEMES
from protocol.support import limits
from protocol.wire.bits import Bits
from protocol.wire.codec import pack_record
from protocol.wire.observation import Breach, Truth, pack_words, unpack_words
from protocol.wire.user_class import UNCLASSED, UserClass

_NO_BITS = Bits()


@dataclass(slots=True)
class PoolCounts:
    frames: int = 0
    sent: int = 0
    blocked: int = 0
    signalling_bits: int = 0
    code_changes: int = 0
    send_drops: int = 0
    breaches: int = 0
    # Sums of squared chips.
    traffic_energy: int = 0
    control_energy: int = 0
    cut_offs: int = 0  # frames of a tree pool whose search ran out of steps
    # With a power budget. The powers are sums over the frames.
    power_blocked: int = 0
    traffic_power: int = 0
    control_power: int = 0
    wanted: int = 0  # each frame once: sent, blocked or still waiting
    abandoned: int = 0  # of the blocked, those whose mobile left or whose time was skipped
    own_frames_sent: int = 0
    own_frames_blocked: int = 0
    per_class: PerClass = field(default_factory=dict)
    # By wait, the frames that were sent after it. Those sent at once are not counted here.
    waits: list[int] = field(default_factory=lambda: [0] * (limits.MAX_WAIT + 1))


class LivePool:
    def __init__(
        self, plan: PoolPlan, stream: int, counts: PoolCounts, seed: int, pools: int = 1
    ) -> None:
        self.plan = plan
        self.layout = plan.layout._replace(stream=stream)
        self.counts = counts
        self.service = Service(plan, pools)
        self.scheduler = self.service.scheduler
        self.revision = revision_needed(plan.layout)
        scheme = SCHEMES[plan.layout.scheme]
        self._signals, self._shows_hint = scheme.signals, scheme.rows_from_bits
        packed = fast_pool.HAS_KERNEL and not plan.pool_codes.factors
        self.demand = (fast_pool.PackedDemand if packed else DemandBoard)(plan.layout.n)
        self._classes = ClassCounter(plan.classes) if plan.classes else None
        counts.per_class = ClassCounter(plan.classes).zeros() | counts.per_class
        self._waiting = 0  # for the last frame's truth, as are the next two
        self._waiting_by_class: tuple[int, ...] = ()
        self._abandoned: Sequence[int] = ()  # an identity for each frame
        self._abandoned_since: Sequence[int] = ()
        self.listeners: Counter[Hashable] = Counter()  # mobiles at each address
        self.calls: set[int] = set()  # the identities that are attached
        self.attached = 0
        self.own = OwnCodes(self.layout) if plan.layout.own_codes else None
        self.breach: Breach | None = None  # of the last frame
        self.rates: list[int] = []
        # A pool without mobiles repeats its frame, and so costs the daemon next to nothing.
        self._repeats = False
        self._empty_truth = b""
        self._rate_dice = random.Random(f"rates {seed} {plan.users[0]}")

    @cached_property
    def _kinds(self) -> dict[int, UserClass]:
        named = (own for own in self.plan.classes if own.kind.name != UNCLASSED)
        return {identity: own.kind for own in named for identity in own.identities}

    def classes_of(self, identity: int) -> tuple[UserClass, ...]:
        """Return a user's class, if it is in one, as `attached` has it."""
        return (self._kinds[identity],) if identity in self._kinds else ()

    def join(self, identity: int, address: Hashable) -> None:
        self.calls.add(identity)
        self.listeners[address] += 1
        self.attached += 1
        self._repeats, self._empty_truth = False, b""

    def leave(self, identity: int, address: Hashable) -> None:
        self.demand.withdraw(identity)
        self._abandon(self.service.backlog.withdraw(identity))
        self.calls.remove(identity)
        self.attached -= 1
        self.listeners[address] -= 1
        if not self.listeners[address]:
            del self.listeners[address]

    def skip(self, first: int, frames: int) -> None:
        """Pass these frames unsent: their demand is forgotten, and frames that wait grow older."""
        self.demand.discard(first, frames)
        self._abandon(self.service.backlog.skip(frames))

    def end_warm_up(self) -> None:
        """Forget the counts so far, and the frames that wait. Users keep their codes."""
        self.counts = PoolCounts(per_class=ClassCounter(self.plan.classes).zeros())
        self.service.end_warm_up()

    def _abandon(self, identities: Sequence[int]) -> None:
        self.counts.blocked += len(identities)
        self.counts.abandoned += len(identities)
        if identities:
            self._abandoned_since = [*self._abandoned_since, *identities]
        if self._classes:
            self._classes.add(self.counts.per_class, "blocked", identities)

    def report_geometry(self, identity: int, word: int) -> None:
        """Without a power budget, where a mobile stands does not matter."""

    @property
    def geometries_db(self) -> tuple[float, ...]:
        """Each identity's geometry, as last reported. Empty without a power budget."""
        return ()

    def decide(self, frame: int) -> None:
        sizes = self.demand.sizes(frame, self.layout.sizes)
        self._count(frame, self.service.serve(frame, Due(self.demand.take_words(frame), sizes)))

    def decide_without_mobiles(self, frame: int) -> None:
        """Repeat the empty frame once the pool is at rest, unless it has a refresh period."""
        if self._repeats:
            self._count(frame, self.scheduler.latest)
        else:
            self.decide(frame)
            self._repeats = self._will_repeat

    @property
    def _will_repeat(self) -> bool:
        is_busy = self.attached or self.service.wanted or self._abandoned
        return not is_busy and self.layout.refresh == 1

    def _count(self, frame: int, placed: Placement) -> None:
        counts, service = self.counts, self.service
        counts.frames += 1
        counts.sent += len(placed.served) // 2
        self._abandoned, self._abandoned_since = self._abandoned_since, ()
        self._waiting = service.backlog.waiting
        counts.wanted += len(service.wanted) // 2
        counts.blocked += len(service.settled.blocked)
        for wait in service.settled.waits:
            counts.waits[wait] += 1
        counts.signalling_bits += placed.signal.bits.length
        counts.code_changes += placed.code_changes
        counts.cut_offs += placed.cut_off
        if classes := self._classes:
            classes.add(counts.per_class, "wanted", unpack_words(service.wanted))
            classes.add(counts.per_class, "sent", unpack_words(placed.served))
            classes.add(counts.per_class, "blocked", service.settled.blocked)
            self._waiting_by_class = self._by_class(service.backlog.waiting_users())
        if own := self.own:
            own.decide(frame, placed, self.calls, self._calls_with_power())
            counts.own_frames_sent += len(own.frames)
            counts.own_frames_blocked += len(own.blocked)
        self.breach = None
        if fault := placed.fault:
            counts.breaches += 1
            user = dict(enumerate(self.plan.users, 1)).get(fault.user, 0)
            self.breach = Breach(frame, self.plan.name, user, fault.cause)

    def _calls_with_power(self) -> Collection[int]:
        return self.calls

    def body(self, frame: int) -> bytes:
        """Return the last frame at code level."""
        placed = self.scheduler.latest
        bits = placed.signal.bits if self._signals else _NO_BITS
        body = write_packed_body(self.layout, frame, placed.served, placed.slots, bits)
        return body + self.own.fields() if self.own else body

    def add_chips(self, carrier: Samples, frame: int) -> None:
        layout, slots = self.layout, self.scheduler.latest.slot_of()
        # Drawn in order of identity, so that every scheme gives a user the same rate.
        drawn = self._rate_dice.choices(layout.rates, self.plan.rate_weights, k=len(slots))
        rate_of = dict(zip(sorted(slots), drawn, strict=True))
        self.rates = [rate_of[identity] for identity in slots]
        chips = transmitter.traffic_chips(layout, frame, slots, self.rates)
        self.counts.traffic_energy += transmitter.energy(chips)
        carrier += chips
        if layout.control_codes:
            chips = transmitter.control_chips(layout, frame, self.scheduler.latest.signal.bits)
            self.counts.control_energy += transmitter.energy(chips)
            carrier += chips
        self._add_own_chips(carrier, frame, {})

    def _add_own_chips(self, carrier: Samples, frame: int, powers: Mapping[int, float]) -> None:
        if own := self.own:
            frames, pointers = (own.chips(frame, of, powers) for of in (own.frames, own.pointers))
            self.counts.traffic_energy += transmitter.energy(frames)
            self.counts.control_energy += transmitter.energy(pointers)
            carrier += frames + pointers

    def packed_truth(self) -> bytes:
        if not self._repeats:
            return pack_record(self.truth())
        self._empty_truth = self._empty_truth or pack_record(self.truth())
        return self._empty_truth

    def truth(self) -> Truth:
        truth = self._as_placed()
        if own := self.own:
            truth = truth._replace(own=pack_words(own.frames), own_blocked=pack_words(own.blocked))
        blocked, waits = self.service.settled
        had_a_backlog = blocked or waits or self._waiting or self._abandoned
        if not self.plan.max_wait or not (had_a_backlog or truth.blocked):
            return truth
        sizes = unpack_words(truth.blocked_sizes)
        size_of = dict(zip(self.scheduler.latest.blocked, sizes, strict=False))
        return truth._replace(
            blocked=pack_words(blocked),
            blocked_sizes=pack_words([size_of[who] for who in blocked if size_of]),
            wanted=len(self.service.wanted) // 2,
            waiting=self._waiting,
            abandoned=len(self._abandoned),
            waits=pack_words(waits),
            waiting_by_class=self._waiting_by_class,
            abandoned_by_class=self._by_class(self._abandoned),
        )

    def _by_class(self, identities: Sequence[int]) -> tuple[int, ...]:
        return self._classes.split(identities) if self._classes and identities else ()

    def _as_placed(self) -> Truth:
        placed = self.scheduler.latest
        bits, address_bits = placed.signal
        return Truth(
            self.layout.stream,
            placed.served,
            placed.slots,
            pack_words(self.rates) if self.rates else b"",
            pack_words(placed.blocked) if placed.blocked else b"",
            self.attached,
            address_bits,
            bits.length - address_bits,
            placed.code_changes,
            blocks_needed(self.layout, bits.length) if self._signals else 0,
            bits.to_bytes() if self._shows_hint else b"",
            placed.blocked_sizes,
            placed.factor_changes,
            int(placed.cut_off),
        )
