"""Who is served when the pools of one carrier share its power.

The pilot comes first, then the signalling, then any calls' eighth-rate frames, and then each user
in turn whose need still fits.
The signalling depends on who is served, so a frame that is short of power is planned again.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from bs_daemon.station.placer import Queue, classes_that_tie
from bs_daemon.station.pool_power import Offer, PoolPower, Requests
from protocol.wire.observation import pack_words

# Users who seemed to fit, and then did not or found no code. This bounds a frame's planning.
_MOST_VAIN_TRIES = 4


class Share(NamedTuple):
    """One pool's frame. Those blocked for power come last among its blocked."""

    offer: Offer
    requests: Requests
    power_blocked: int

    def short_of_power(self, identities: Sequence[int]) -> int:
        """How many of these were not served for want of power."""
        unserved = self.offer.placed.blocked
        return len(set(unserved[len(unserved) - self.power_blocked :]).intersection(identities))


class _Claim(NamedTuple):
    pool: int
    identity: int
    need: int


class PowerSharing:
    """One queue holds the users of all the pools, and those who are blocked go to its front."""

    def __init__(self, pools: Sequence[PoolPower]) -> None:
        self._pools = pools
        *self._offsets, users = accumulate((pool.plan.layout.n for pool in pools), initial=0)
        has_ties = classes_that_tie([own for pool in pools for own in pool.plan.classes])
        class_of = {
            offset + identity: own.kind.name
            for pool, offset in zip(pools, self._offsets, strict=True)
            for own in (pool.plan.classes if has_ties else ())
            for identity in own.identities
        }
        self._queue = Queue(users, 0, class_of)
        control = sum(pool.budget.least_control(pool.plan.layout) for pool in pools)
        self._room_for_calls = max(0, pools[0].budget.room - control)

    def share(self, frame: int, requests: Sequence[Requests]) -> list[Share]:
        """Return each pool's share of the frame that `requests` opened, and close that frame."""
        requests = self._with_calls_that_fit(requests)
        plan = _FramePlan(self._pools, frame, requests)
        if plan.spare >= 0 and not any(offer.placed.blocked for offer in plan.offers):
            refused = []
        else:
            claims = {
                self._offsets[pool] + identity: _Claim(pool, identity, need)
                for pool, own in enumerate(requests)
                for identity, need in self._pools[pool].extra_needs(own).items()
            }
            self._queue.precedence = self._urgency(requests)
            in_turn = self._queue.in_turn(list(claims))
            refused = plan.fit([claims[place] for place in in_turn]) if plan.spare < 0 else []
            self._queue.move_to_front([p for p in in_turn if not plan.serves(claims[p])])
        blocked: list[list[int]] = [[] for _ in self._pools]
        for claim in refused:
            blocked[claim.pool].append(claim.identity)
        return [
            _committed(frame, *parts)
            for parts in zip(self._pools, plan.offers, requests, blocked, strict=True)
        ]

    def _with_calls_that_fit(self, requests: Sequence[Requests]) -> Sequence[Requests]:
        """If the eighth-rate frames alone are too much, leave out those of the farthest calls."""
        if (excess := _reserved(requests) - self._room_for_calls) <= 0:
            return requests
        kept = [dict(own.reserved) for own in requests]
        calls = sorted(
            (need, pool, who) for pool, own in enumerate(kept) for who, need in own.items()
        )
        while excess > 0:
            _, pool, who = calls.pop()
            excess -= kept[pool].pop(who)
        return [own._replace(reserved=some) for own, some in zip(requests, kept, strict=True)]

    def _urgency(self, requests: Sequence[Requests]) -> dict[int, int]:
        """Return each claim's precedence: the least time left, since pools' waits may differ."""
        return {
            offset + identity: own.urgency.get(identity, 0) - pool.service.backlog.urgency(0, 0)
            for pool, offset, own in zip(self._pools, self._offsets, requests, strict=True)
            if pool.plan.max_wait
            for identity in own.needs
        }


def _reserved(requests: Sequence[Requests]) -> int:
    return sum([sum(own.reserved.values()) for own in requests])


def _committed(
    frame: int, pool: PoolPower, offer: Offer, requests: Requests, refused: list[int]
) -> Share:
    placed = offer.placed
    if refused:
        placed.blocked = [*placed.blocked, *refused]
        if requests.sizes:
            placed.blocked_sizes += pack_words([requests.sizes[who] for who in refused])
    pool.service.close(frame, placed)
    # With every code in use, more power would have served nobody more.
    has_free_codes = len(offer.powers) < pool.most_served
    return Share(offer, requests, len(refused) if has_free_codes else 0)


class _FramePlan:
    """One frame's offers while they are planned. The first go to everyone who is active."""

    def __init__(self, pools: Sequence[PoolPower], frame: int, requests: Sequence[Requests]):
        self._pools, self._frame, self._requests = pools, frame, requests
        self._room = pools[0].budget.room - _reserved(requests)  # for signalling and extra needs
        self._admitted = [list(own.needs) for own in requests]
        self.offers = [self._offer(pool, users) for pool, users in enumerate(self._admitted)]
        self.spare = pools[0].budget.room - sum(offer.power for offer in self.offers)

    def serves(self, claim: _Claim) -> bool:
        return claim.identity in self.offers[claim.pool].powers

    def fit(self, claims: list[_Claim]) -> list[_Claim]:
        """Plan for as many of `claims`, in their order, as the power allows. Return the rest."""
        admitted = self._admit_those_that_fit(claims)
        while self.spare < 0 and admitted:
            # Shedding users cuts their signalling too, so shed only their part of the excess.
            excess = -self.spare * sum(c.need for c in admitted) // (self._room - self.spare)
            while admitted and excess >= 0:
                excess -= admitted.pop().need
            self._admit(admitted)
        if self.spare < 0:
            self._weaken_signalling()
        is_in = set(admitted)
        return self._top_up([claim for claim in claims if claim not in is_in])

    def _admit_those_that_fit(self, claims: list[_Claim]) -> list[_Claim]:
        """Admit each claim in turn whose need fits, and return those.

        Where frames wait, power that was set aside for a user who then finds no code is offered
        again in turn. Otherwise it would stay with whoever is small enough, however new.
        """
        frames_wait = any(pool.plan.max_wait for pool in self._pools)
        codeless: set[_Claim] = set()
        for _ in range(_MOST_VAIN_TRIES if frames_wait else 1):
            admitted = self._that_fit_alone(claims, codeless)
            self._admit(admitted)
            before, codeless = codeless, {claim for claim in admitted if not self.serves(claim)}
            if codeless == before:
                break
        return admitted

    def _that_fit_alone(self, claims: list[_Claim], codeless: set[_Claim]) -> list[_Claim]:
        """Return the claims that fit if neither signalling nor the `codeless` take any power."""
        power, codes = self._room, [pool.most_served for pool in self._pools]
        admitted = []
        for claim in claims:
            if claim in codeless:
                admitted.append(claim)
            elif claim.need <= power and codes[claim.pool]:
                admitted.append(claim)
                power -= claim.need
                codes[claim.pool] -= 1
        return admitted

    def _top_up(self, claims: list[_Claim]) -> list[_Claim]:
        refused, vain_tries = [], 0
        for claim in claims:
            pool, before = claim.pool, self.offers[claim.pool]
            has_a_code = len(before.powers) < self._pools[pool].most_served
            if claim.need > self.spare or not has_a_code or vain_tries == _MOST_VAIN_TRIES:
                refused.append(claim)
                continue
            users = [*self._admitted[pool], claim.identity]
            offer = self._offer(pool, users)
            if offer.power - before.power <= self.spare:
                self._take(pool, users, offer)
            else:
                refused.append(claim)
            if len(self.offers[pool].powers) <= len(before.powers):
                vain_tries += 1
        return refused

    def _admit(self, claims: list[_Claim]) -> None:
        by_pool: list[list[int]] = [[] for _ in self._pools]
        for claim in claims:
            by_pool[claim.pool].append(claim.identity)
        for pool, users in enumerate(by_pool):
            if set(users) != set(self._admitted[pool]):
                self._take(pool, users, self._offer(pool, users))

    def _weaken_signalling(self) -> None:
        """Scale down the control blocks of a frame that is too much with nobody in it."""
        wanted = self._room - self.spare
        for pool, offer in enumerate(self.offers):
            weaker = [power * self._room // wanted for power in offer.block_powers]
            self._take(pool, [], offer._replace(block_powers=weaker))

    def _offer(self, pool: int, users: list[int]) -> Offer:
        return self._pools[pool].offer(self._frame, users, self._requests[pool])

    def _take(self, pool: int, users: list[int], offer: Offer) -> None:
        self.spare += self.offers[pool].power - offer.power
        self._admitted[pool], self.offers[pool] = users, offer
