"""A running pool: its listeners, their demand, and each frame's contents."""

import random
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station import transmitter
from bs_daemon.station.demand import DemandBoard
from bs_daemon.station.scheduler import Decision, Scheduler
from protocol.air.arrays import Samples
from protocol.air.control import blocks_needed
from protocol.frame.layout import level_needed
from protocol.schemes import SCHEMES, RowsScheme, Signal
from protocol.wire.observation import Breach, Truth, pack_words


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
        self.demand = DemandBoard(plan.layout.n)
        self.listeners: Counter[Hashable] = Counter()  # mobiles at each address
        self.attached = 0
        self.decision = Decision({}, [], 0, Signal())
        self.breach: Breach | None = None  # of the last frame
        self.rates: list[int] = []
        self._sizes: dict[int, int] = {}
        self._rate_dice = random.Random(f"rates {seed} {plan.users[0]}")

    def join(self, address: Hashable) -> None:
        self.listeners[address] += 1
        self.attached += 1

    def leave(self, identity: int, address: Hashable) -> None:
        self.demand.withdraw(identity)
        self.attached -= 1
        self.listeners[address] -= 1
        if not self.listeners[address]:
            del self.listeners[address]

    def decide(self, frame: int) -> None:
        if self.layout.sizes:
            self._sizes = self.demand.sizes(frame, self.layout.sizes)
        self.decision = decision = self.scheduler.decide(
            self.demand.take(frame), frame, self._sizes
        )
        counts = self.counts
        counts.frames += 1
        counts.sent += len(decision.slots)
        counts.blocked += len(decision.blocked)
        counts.signalling_bits += decision.signal.bits.length
        counts.code_changes += decision.code_changes
        counts.cut_offs += bool(self.scheduler.tree and self.scheduler.tree.cut_off)
        self.breach = None
        if fault := self.scheduler.fault:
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

    def truth(self) -> Truth:
        slots, blocked, code_changes, signal = self.decision
        truth = Truth(
            self.layout.stream,
            pack_words(slots),
            pack_words(slots.values()),
            pack_words(self.rates),
            pack_words(blocked),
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
