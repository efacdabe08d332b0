"""What the plans of a run settle before it starts: a figure's limits, and what it depends on."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.tables.assigner import MATCHING
from protocol.air.control import blocks_needed
from protocol.air.formats import BASE_FACTOR
from protocol.frame.levels import level_of
from protocol.schemes import SCHEMES, Signalling
from walsh_lab.stats.counts import Count
from walsh_lab.stats.outcome import KEPT_GRANTS, LAST_HIT, Outcome


class Certain(NamedTuple):
    """What is known of one figure of one run, whatever the seed."""

    least: float = 0.0
    most: float = math.inf
    # On the same traffic, two runs with one of these in common differ by a constant, or not at all.
    causes: frozenset[Hashable] = frozenset()
    # Of the runs that have the same `rivals`, none has a lower figure than one that `is_lowest`.
    rivals: Hashable = None
    is_lowest: bool = False


def certain(outcome: Outcome, amounts: tuple[str, ...], trials: tuple[str, ...]) -> Certain:
    """Return what is known of the sum of the counts in `amounts` over that of `trials`."""
    pools, level = outcome.cell.pools, level_of(outcome.cell.station)
    if not outcome.is_understood:
        return Certain()
    match amounts, trials:
        case (Count.SIGNALLING_BITS | Count.CODE_BITS | Count.ADDRESS_BITS as amount,), (per,):
            return _bits(outcome, amount, per)
        case (Count.CONTROL_CODE_FRAMES,), (Count.FRAMES,):
            reserved = [blocks_needed(plan.layout) for plan in pools]
            return Certain(sum(map(bool, reserved)), sum(reserved))
        case (Count.WAIT_FRAMES,), _:
            return Certain(most=max(plan.max_wait for plan in pools))
        case (Count.SENT,), (Count.FRAMES,):
            return Certain(most=_most_served(pools))
        case (Count.SENT_RATE,), (Count.FRAMES,):
            trees = [plan for plan in pools if plan.pool_codes.factors]
            share = sum(plan.pool_codes.leaves / plan.layout.spreading_factor for plan in trees)
            return Certain(most=BASE_FACTOR * share)
        case (Count.DECODE_ATTEMPTS | Count.CORRELATIONS, *_), _ if _has_own_codes(pools):
            return Certain()  # a mobile searches only when its own code is idle
        case (Count.DECODE_ATTEMPTS,), (Count.MOBILE_FRAMES,):
            return _attempts(outcome, with_control=False)
        case (Count.DECODE_ATTEMPTS, Count.CONTROL_CODES_READ, _), (Count.MOBILE_FRAMES,):
            return _attempts(outcome, with_control=True)
        case (Count.CORRELATIONS,), (Count.MOBILE_FRAMES,) if level.sends_chips:
            return _attempts(outcome, with_control=True)
        case (Count.TABLE_BLOCKED,), _:
            return Certain(most=0.0 if all(map(_serves_any_k, pools)) else 1.0)
        case (Count.OVERLOAD_BLOCKED,), _:
            return Certain(most=_most_overload(pools))
        case (Count.CONTROL_POWER,), _ if not SCHEMES[outcome.cell.station.scheme].sends_bits:
            return Certain(most=0.0, causes=frozenset(["no bits"]))
        case (Count.BLOCKED,), _:
            return _blocking(pools)
        case (Count.BLOCKED, Count.MISSED), _:
            return _frame_loss(outcome)
        case (Count.MISSED,), _ if _is_perfect(outcome):
            return Certain(causes=frozenset(["a perfect channel"]))
        case (Count.TRAFFIC_ENERGY, Count.CONTROL_ENERGY), _ if _is_perfect(outcome):
            bits = _bits(outcome, Count.SIGNALLING_BITS, Count.FRAMES)
            served = tuple(map(_admission, pools))
            return Certain(causes=frozenset((served, cause) for cause in bits.causes))
    return Certain()


def _has_own_codes(pools: Sequence[PoolPlan]) -> bool:
    return any(plan.layout.own_codes for plan in pools)


def _is_perfect(outcome: Outcome) -> bool:
    return outcome.noiseless and not outcome.loss


def _serves_any_k(plan: PoolPlan) -> bool:
    return plan.never_blocks_k and not plan.pool_codes.factors


def _most_served(pools: Sequence[PoolPlan]) -> int:
    return sum(plan.pool_codes.most_served for plan in pools)


def _most_overload(pools: Sequence[PoolPlan]) -> float:
    """The share that is blocked when every user of the most crowded pool is active."""
    if any(plan.pool_codes.factors for plan in pools):
        return 1.0
    return max(1 - plan.pool_codes.most_served / plan.layout.n for plan in pools)


def _table(plan: PoolPlan) -> Hashable:
    return plan.users, plan.layout.k, plan.layout.l, plan.layout.sizes, plan.table_key


def _admission(plan: PoolPlan) -> Hashable:
    """All that decides which of the active users are served."""
    codes = plan.pool_codes
    if plan.max_wait:
        return plan.max_wait, plan.classes, _admission(replace(plan, max_wait=0))
    if plan.power:  # whatever is signalled takes power from the users
        signalling = (plan.layout, plan.sticky) if _costs_power(plan) else None
        return signalling, _admission(replace(plan, power=None))
    if _serves_any_k(plan):
        return plan.users, codes.most_served
    if plan.never_blocks_k:
        return plan.users, codes.leaves, codes.sizes, plan.assignment
    scheme = SCHEMES[plan.layout.scheme]
    if scheme.may_block:
        return _table(plan), plan.layout, plan.sticky
    if scheme.is_capped(plan.layout):
        return plan.users, plan.layout, plan.sticky  # each scheme keeps a cap in its own way
    # A matching picks the users first, and only then lets them keep their codes.
    return _table(plan), plan.assignment, plan.sticky and plan.assignment != MATCHING


def _costs_power(plan: PoolPlan) -> bool:
    scheme = SCHEMES[plan.layout.scheme]
    return scheme.sends_bits or scheme.reaches_readers


def _station(outcome: Outcome) -> Hashable:
    """All that decides the bits that are sent."""
    scheme = SCHEMES[outcome.cell.station.scheme]
    return tuple(
        (
            plan.layout,
            _table(plan),
            plan.assignment,
            plan.max_wait,
            plan.classes,
            plan.sticky and not scheme.floor(plan.layout).same_if_sticky,
        )
        for plan in outcome.cell.pools
    )


def _blocking(pools: Sequence[PoolPlan]) -> Certain:
    exact = all(_serves_any_k(plan) and not plan.power for plan in pools)
    return Certain(
        most=_most_overload(pools) if exact else 1.0,
        causes=frozenset([tuple(map(_admission, pools))]),
        rivals=tuple(
            (plan.users, plan.layout.k, plan.layout.sizes, plan.max_wait) for plan in pools
        ),
        is_lowest=exact and not any(plan.max_wait for plan in pools),
    )


def _frame_loss(outcome: Outcome) -> Certain:
    blocking = _blocking(outcome.cell.pools)
    if _is_perfect(outcome):
        return blocking
    # Every run loses the same frames, and a mobile that is not stateful loses only those.
    scheme = SCHEMES[outcome.cell.station.scheme]
    stateless = scheme.rows_from_bits or not scheme.traits.own_search
    if outcome.noiseless and stateless and KEPT_GRANTS not in outcome.state:
        return Certain(causes=blocking.causes)
    return Certain()


def _bits(outcome: Outcome, amount: str, per: str) -> Certain:
    scheme, pools = SCHEMES[outcome.cell.station.scheme], outcome.cell.pools
    if not scheme.sends_bits:
        return Certain(most=0.0, causes=frozenset(["no bits"]))
    # A hint names nobody, so all of its bits are code bits.
    is_all = amount == Count.SIGNALLING_BITS or (amount == Count.CODE_BITS and scheme.traits.hinted)
    least = sum(scheme.floor(plan.layout).bits for plan in pools) if is_all else 0
    if amount == Count.ADDRESS_BITS and scheme.sends_pointers:
        return Certain(most=0.0)
    if per == Count.SENT:
        return Certain(least / _most_served(pools))
    most = sum(scheme.most_bits(plan.layout) for plan in pools)
    causes = {_station(outcome)}
    if scheme.grants and not scheme.grants.positional and KEPT_GRANTS not in outcome.state:
        causes.add(tuple((scheme.grants.unit_bits(p.layout), _admission(p)) for p in pools))
    return Certain(least, most, frozenset(causes))


def _attempts(outcome: Outcome, with_control: bool) -> Certain:
    scheme, pools = SCHEMES[outcome.cell.station.scheme], outcome.cell.pools
    traits, stops_early = scheme.traits, LAST_HIT in outcome.state
    once = _tries_once_if_served(outcome)
    causes: set[Hashable] = set()
    if once:
        causes.add(("served", *map(_admission, pools)))
    elif traits.tries_its_row and not stops_early:
        causes.add(("row", *map(_table, pools)))
    elif outcome.noiseless and not stops_early:
        causes.add(("bits", _station(outcome)))
    ends = []
    for plan in pools:
        layout, table = plan.layout, plan.table
        least: float = scheme.floor(layout).attempts
        most: float = math.inf
        if once:
            most = plan.pool_codes.most_served / layout.n
        elif not traits.own_search:
            most = table.l
            if traits.tries_its_row and table.ones == table.n * table.l:
                least = table.l
        elif scheme.grants and _is_perfect(outcome):
            most = scheme.attempts_needed(layout)
        elif scheme.rows_from_bits:
            most = layout.k
        most = min(most, layout.max_attempts or most)
        control = blocks_needed(layout) if with_control else 0
        ends.append(((min(least, 1) if stops_early else least) + control, most + control))
    lows, highs = zip(*ends, strict=True)
    if outcome.loss:  # chance then decides each pool's share of the frames examined
        return Certain(min(lows), max(highs), frozenset(causes))
    users = [plan.layout.n for plan in pools]
    return Certain(_mean(lows, users), _mean(highs, users), frozenset(causes))


def _tries_once_if_served(outcome: Outcome) -> bool:
    """Whether only served mobiles try a code, each once: by the traits, and by the counts."""
    scheme = SCHEMES[outcome.cell.station.scheme]
    holds_codes = scheme.grants is not None and KEPT_GRANTS in outcome.state
    return (
        scheme.traits.signalling not in (Signalling.NOTHING, Signalling.HINT)
        and _is_perfect(outcome)
        and not holds_codes
        and outcome.counts[Count.DECODE_ATTEMPTS] == outcome.counts[Count.SENT]
    )


def _mean(values: Sequence[float], weights: Sequence[int]) -> float:
    return sum(value * weight for value, weight in zip(values, weights, strict=True)) / sum(weights)
