"""A running pool on a carrier with a power budget. The carrier decides whom it serves."""

from collections.abc import Collection

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station import transmitter
from bs_daemon.station.placer import Placement
from bs_daemon.station.pool import LivePool, PoolCounts
from bs_daemon.station.pool_power import Offer, PoolPower, Requests
from bs_daemon.station.power_sharing import Share
from protocol.air.arrays import Samples
from protocol.wire.observation import Breach, Truth, pack_words
from protocol.wire.power import FULL_POWER, geometry_db


class PoweredPool(LivePool):
    def __init__(
        self, plan: PoolPlan, stream: int, counts: PoolCounts, seed: int, pools: int = 1
    ) -> None:
        super().__init__(plan, stream, counts, seed, pools)
        self.power = PoolPower(plan, self.service, seed, self.calls)
        self.share = Share(Offer(Placement(), {}, [], []), Requests({}, {}, {}, {}), 0)
        self._edge: list[int] = []  # of those whose frames were sent or blocked
        self._power_blocked = 0

    @property
    def repeats(self) -> bool:
        return self._repeats

    @property
    def geometries_db(self) -> tuple[float, ...]:
        return tuple(map(geometry_db, self.power.geometry[1:]))

    def report_geometry(self, identity: int, word: int) -> None:
        self.power.report(identity, word)

    def requests(self, frame: int) -> Requests:
        sizes = self.demand.sizes(frame, self.layout.sizes)
        return self.power.requests(frame, self.demand.take(frame), sizes)

    def take(self, frame: int, share: Share) -> None:
        self.share = share
        self._count(frame, share.offer.placed)
        blocked = self.service.settled.blocked
        self._edge = self.power.at_the_edge(sorted([*share.offer.powers, *blocked]))
        self._power_blocked = share.short_of_power(blocked)
        self.counts.power_blocked += self._power_blocked
        self.counts.traffic_power += share.offer.traffic_power
        self.counts.control_power += share.offer.control_power
        self._repeats = self._will_repeat

    def _calls_with_power(self) -> Collection[int]:
        return self.share.requests.reserved

    def note_breach(self, frame: int, power: str) -> None:
        self.counts.breaches += 1
        cause = f"is on a carrier that was sent at {power}"
        self.breach = Breach(frame, self.plan.name, self.plan.users[0], cause)

    def add_chips(self, carrier: Samples, frame: int) -> None:
        layout, offer, slots = self.layout, self.share.offer, self.scheduler.latest.slot_of()
        self.rates = [self.share.requests.rates[identity] for identity in slots]
        powers = {identity: power / FULL_POWER for identity, power in offer.powers.items()}
        chips = transmitter.traffic_chips(layout, frame, slots, self.rates, powers)
        self.counts.traffic_energy += transmitter.energy(chips)
        carrier += chips
        if offer.blocks:
            block_powers = [power / FULL_POWER for power in offer.block_powers]
            chips = transmitter.block_chips(layout, frame, offer.blocks, block_powers)
            self.counts.control_energy += transmitter.energy(chips)
            carrier += chips
        own_powers = {who: need / FULL_POWER for who, need in self.power.own_needs().items()}
        self._add_own_chips(carrier, frame, own_powers)

    def truth(self) -> Truth:
        truth, offer = super().truth(), self.share.offer
        return truth._replace(
            control_codes_used=len(offer.blocks),
            power_blocked=self._power_blocked,
            edge=pack_words(self._edge),
            carrier=self.plan.carrier,
            pilot_power=self.power.budget.pilot,
            control_power=offer.control_power,
            traffic_power=offer.traffic_power,
        )
