"""A running pool: its listeners, their demand, and each frame's contents."""

import random
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station import fast_pool, transmitter
from bs_daemon.station.demand import DemandBoard
from bs_daemon.station.fast_pool import Placed
from bs_daemon.station.scheduler import Decision, Scheduler
from protocol.air.arrays import Samples
from protocol.air.control import blocks_needed
from protocol.frame.layout import level_needed
from protocol.schemes import SCHEMES, RowsScheme, Signal
from protocol.wire.codec import pack_record
from protocol.wire.observation import Breach, Truth, pack_words, unpack_words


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


class LivePool:
    def __init__(
        self, plan: PoolPlan, stream: int, counts: PoolCounts, seed: int, pools: int = 1
    ) -> None:
        self.plan = plan
        self.layout = plan.layout._replace(stream=stream)
        self.counts = counts
        self.scheduler = Scheduler(plan, pools)
        self.level = level_needed(plan.layout)
        self._shows_hint = isinstance(SCHEMES[plan.layout.scheme], RowsScheme)
        packed = fast_pool.HAS_KERNEL and not plan.layout.sizes
        self.demand = (fast_pool.PackedDemand if packed else DemandBoard)(plan.layout.n)
        self._fast = fast_pool.fast_placer(plan, pools)
        self.listeners: Counter[Hashable] = Counter()  # mobiles at each address
        self.attached = 0
        self.placed = Placed(b"", b"", 0, Signal())
        self._decision: Decision | None = Decision({}, [], 0, Signal())  # None: on the fast path
        self._signals = SCHEMES[plan.layout.scheme].signals
        self._grants = SCHEMES[plan.layout.scheme].grants is not None
        self.breach: Breach | None = None  # of the last frame
        self.rates: list[int] = []
        self._sizes: dict[int, int] = {}
        # A pool without mobiles repeats its frame, and so costs the daemon next to nothing.
        self._repeats = False
        self._empty_truth = b""
        self._rate_dice = random.Random(f"rates {seed} {plan.users[0]}")

    def join(self, address: Hashable) -> None:
        self.listeners[address] += 1
        self.attached += 1
        self._repeats, self._empty_truth = False, b""

    def leave(self, identity: int, address: Hashable) -> None:
        self.demand.withdraw(identity)
        self.attached -= 1
        self.listeners[address] -= 1
        if not self.listeners[address]:
            del self.listeners[address]

    @property
    def decision(self) -> Decision:
        served, slots, code_changes, signal = self.placed
        slot_of = zip(unpack_words(served), unpack_words(slots), strict=True)
        return self._decision or Decision(dict(slot_of), [], code_changes, signal)

    def decide(self, frame: int) -> None:
        self._decide_afresh(frame)
        self._count_frame()

    def decide_without_mobiles(self, frame: int) -> None:
        """Its frames are then all alike, unless it has a refresh period."""
        if not self._repeats:
            self._decide_afresh(frame)
        self._repeats = self.layout.refresh == 1
        self._count_frame()

    def _count_frame(self) -> None:
        counts, (served, _, code_changes, signal) = self.counts, self.placed
        counts.frames += 1
        counts.sent += len(served) // 2
        counts.signalling_bits += signal.bits.length
        counts.code_changes += code_changes

    def _decide_afresh(self, frame: int) -> None:
        self.breach, demand = None, self.demand
        if isinstance(demand, DemandBoard):
            if self.layout.sizes:
                self._sizes = demand.sizes(frame, self.layout.sizes)
            self._decide_plainly(demand.take(frame), frame)
        else:
            active = demand.take_words(frame)
            if self._fast and (placed := self._fast(active)):
                self.placed, self._decision = placed, None
                if self._grants:
                    signal = self.scheduler.signal(self.decision.slots, frame)
                    self.placed = placed._replace(signal=signal)
            else:
                self._decide_plainly(list(unpack_words(active)), frame)

    def _decide_plainly(self, active: list[int], frame: int) -> None:
        scheduler, counts = self.scheduler, self.counts
        if self._decision is None:
            scheduler.remember(self.decision.slots)
        self._decision = slots, blocked, changes, signal = scheduler.decide(
            active, frame, self._sizes
        )
        self.placed = Placed(pack_words(slots), pack_words(slots.values()), changes, signal)
        if self._fast:
            self._fast.remember(slots)
        counts.blocked += len(blocked)
        counts.cut_offs += bool(scheduler.tree and scheduler.tree.cut_off)
        if fault := scheduler.fault:
            counts.breaches += 1
            user = dict(enumerate(self.plan.users, 1)).get(fault.user, 0)
            self.breach = Breach(frame, self.plan.name, user, fault.cause)

    def add_chips(self, carrier: Samples, frame: int) -> None:
        layout, slots = self.layout, self.decision.slots
        # Drawn in order of identity, so that every scheme gives a user the same rate.
        drawn = self._rate_dice.choices(layout.rates, self.plan.rate_weights, k=len(slots))
        rate_of = dict(zip(sorted(slots), drawn, strict=True))
        self.rates = [rate_of[identity] for identity in slots]
        chips = transmitter.traffic_chips(layout, frame, slots, self.rates)
        self.counts.traffic_energy += transmitter.energy(chips)
        carrier += chips
        if layout.control_codes:
            chips = transmitter.control_chips(layout, frame, self.decision.signal.bits)
            self.counts.control_energy += transmitter.energy(chips)
            carrier += chips

    def packed_truth(self) -> bytes:
        if not self._repeats:
            return pack_record(self.truth())
        self._empty_truth = self._empty_truth or pack_record(self.truth())
        return self._empty_truth

    def truth(self) -> Truth:
        served, slots, code_changes, signal = self.placed
        blocked = self._decision.blocked if self._decision else ()
        rates = pack_words(self.rates) if self.rates else b""
        common = self.layout.stream, served, slots, rates, pack_words(blocked) if blocked else b""
        if not self._signals and not self.layout.sizes:
            return Truth(*common, self.attached, 0, 0, code_changes, 0)
        truth = Truth(
            *common,
            self.attached,
            signal.address_bits,
            signal.code_bits,
            code_changes,
            blocks_needed(self.layout, signal.bits.length),
            signal.bits.to_bytes() if self._shows_hint else b"",
        )
        if tree := self.scheduler.tree:
            return truth._replace(
                blocked_sizes=pack_words([self._sizes[identity] for identity in blocked]),
                factor_changes=tree.factor_changes,
                cut_off=int(tree.cut_off),
            )
        return truth
