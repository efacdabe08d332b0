"""What one pool's frame costs in power: its users at their own geometry, and its signalling."""

import random
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from bs_daemon.cell.keys import SERVED
from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station.backlog import Due
from bs_daemon.station.placer import Placement
from bs_daemon.station.service import Service
from protocol.air.formats import BlockFormat, block_format
from protocol.air.framings import Block, framing_of
from protocol.schemes import SCHEMES
from protocol.wire.observation import pack_words, unpack_words
from protocol.wire.power import HIGHEST_WORD, LOWEST_WORD, NO_GEOMETRY


class Requests(NamedTuple):
    """One pool's active users in one frame. Each mapping is by identity."""

    sizes: Mapping[int, int]  # in a tree pool
    rates: dict[int, int]
    forms: dict[int, BlockFormat]
    needs: dict[int, int]
    urgency: Mapping[int, int] = {}  # as in `Due`
    reserved: Mapping[int, int] = {}  # with own codes: set aside for each call's eighth-rate frame


class Offer(NamedTuple):
    """A frame that the pool could send."""

    placed: Placement
    powers: dict[int, int]  # of each served identity
    blocks: list[Block]
    block_powers: list[int]
    own_frames_power: int = 0
    pointers_power: int = 0

    @property
    def traffic_power(self) -> int:
        return sum(self.powers.values()) + self.own_frames_power

    @property
    def control_power(self) -> int:
        return sum(self.block_powers) + self.pointers_power

    @property
    def power(self) -> int:
        return self.traffic_power + self.control_power


class PoolPower:
    def __init__(
        self, plan: PoolPlan, service: Service, seed: int, calls: Collection[int] = ()
    ) -> None:
        assert plan.power
        self._calls = calls if plan.layout.own_codes else ()
        self.plan, self.budget, self.service = plan, plan.power, service
        self.most_served = plan.pool_codes.most_served
        # By identity. A mobile that has not said is taken to be at the limit of coverage,
        # which is also what it takes to reach identity 0, `EVERYONE`.
        self.geometry = [plan.power.coverage] * (plan.layout.n + 1)
        self._scheme, self._seed = SCHEMES[plan.layout.scheme], seed
        self._framing = framing_of(plan.layout) if self._scheme.signals else None

    def report(self, identity: int, word: int) -> None:
        known = self.budget.coverage if word == NO_GEOMETRY else word
        self.geometry[identity] = min(max(known, LOWEST_WORD), HIGHEST_WORD)

    def at_the_edge(self, identities: Sequence[int]) -> list[int]:
        return [who for who in identities if self.geometry[who] <= self.budget.edge]

    def own_needs(self) -> dict[int, int]:
        """Return the power of a block on each call's own code. Without own codes there is none."""
        needs, geometry = self.budget.own_needs, self.geometry
        return {who: needs[geometry[who]] for who in self._calls}

    def extra_needs(self, requests: Requests) -> Mapping[int, int]:
        """Return what serving each active user adds, beyond the power that its call has already."""
        if not self._calls:
            return requests.needs
        pointers = self.own_needs() if self._scheme.sends_pointers else {}
        return {
            who: max(0, need + pointers.get(who, 0) - requests.reserved.get(who, 0))
            for who, need in requests.needs.items()
        }

    def requests(self, frame: int, active: Sequence[int], sizes: Mapping[int, int]) -> Requests:
        """Open a frame that the `active` identities newly want, and return all that is due in it.

        The rates are drawn before anyone is blocked, so that all schemes meet the same.
        """
        plan = self.plan
        rates = dict.fromkeys(active, plan.rates[0])
        if len(plan.rates) > 1:
            dice = random.Random(f"rates {self._seed} {plan.users[0]} {frame}")
            drawn = dice.choices(plan.rates, plan.rate_weights, k=len(active))
            rates = dict(zip(active, drawn, strict=True))
        return self.requests_for(self.service.open(Due(pack_words(active), sizes, rates)))

    def requests_for(self, due: Due) -> Requests:
        factor, needs = self.plan.layout.spreading_factor, self.budget.traffic_needs
        forms = {
            who: block_format(factor // due.sizes.get(who, 1), due.rates[who])
            for who in unpack_words(due.active)
        }
        powers = {who: needs[form][self.geometry[who]] for who, form in forms.items()}
        return Requests(due.sizes, dict(due.rates), forms, powers, due.urgency, self.own_needs())

    def offer(self, frame: int, users: Sequence[int], requests: Requests) -> Offer:
        placed = self.service.scheduler.propose(frame, pack_words(sorted(users)), requests.sizes)
        slots = placed.slot_of()
        powers = {who: requests.needs[who] for who in slots}
        for who, readers in self._scheme.readers(self.plan.layout, slots).items():
            farthest = min(self.geometry[reader] for reader in (who, *readers))
            powers[who] = self.budget.traffic_needs[requests.forms[who]][farthest]
        offer = Offer(placed, powers, [], [])
        if self._framing:
            blocks = self._framing.write(placed.signal.bits, self._power_to_reach)
            offer = Offer(placed, powers, blocks, [self._power_of(one, slots) for one in blocks])
        return self._with_own_codes(offer, requests.reserved) if self._calls else offer

    def _with_own_codes(self, offer: Offer, reserved: Mapping[int, int]) -> Offer:
        pointed = offer.powers if self._scheme.sends_pointers else ()
        return offer._replace(
            own_frames_power=sum(
                [need for who, need in reserved.items() if who not in offer.powers]
            ),
            pointers_power=sum([self.budget.own_needs[self.geometry[who]] for who in pointed]),
        )

    def _power_of(self, block: Block, served: Mapping[int, int]) -> int:
        farthest = block.farthest
        if farthest is None and served and self.budget.settings.broadcast_to == SERVED:
            farthest = min(served, key=self.geometry.__getitem__)
        if farthest is None:
            return self.budget.control_needs[block.form][self.budget.coverage]
        return self._power_to_reach(block.form, farthest)

    def _power_to_reach(self, form: BlockFormat, identity: int) -> int:
        """Return a control block's power for one mobile, or at most that for the coverage."""
        return self.budget.control_needs[form][max(self.geometry[identity], self.budget.coverage)]
