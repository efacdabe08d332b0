"""Formulas that stand beside the measurements, and never in place of them."""

import math
import sys
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bs_daemon.tables import blocking_floor, least_l, lower_bound
from bs_daemon.tables.split import fewest_pools
from ms_client.mobile.traffic import Exactly, Independent, Traffic, Voice
from protocol.support import limits
from walsh_lab.stats.outcome import Outcome

Chances = NDArray[np.float64]  # of 0, 1, ... n users being active


def _log_choose(n: int, m: NDArray[np.int64]) -> Chances:
    from scipy.special import gammaln

    return np.asarray(gammaln(n + 1) - gammaln(m + 1) - gammaln(n - m + 1))


def binomial(n: int, activity: float) -> Chances:
    from scipy.special import xlog1py, xlogy

    m = np.arange(n + 1)
    return np.asarray(np.exp(_log_choose(n, m) + xlogy(m, activity) + xlog1py(n - m, -activity)))


def overload_blocking(pools: Sequence[tuple[Chances, int]]) -> float:
    """E[max(m - k, 0)] / E[m], over pools given as (chances of m, k)."""
    offered = sum(float(chances @ np.arange(len(chances))) for chances, _ in pools)
    excess = sum(float(c @ np.maximum(np.arange(len(c)) - k, 0)) for c, k in pools)
    return excess / offered if offered else 0.0


def most_users(k: int, activity: float, target: float, own_share: float = 0.0) -> int:
    """Return the most users of whom overload on k codes blocks at most the `target` share.

    Each user's own code takes `own_share` of one of those codes.

    >>> most_users(55, 0.4, 0.01), most_users(256, 0.02, 0.01), most_users(55, 0.4, 0.01, 1 / 8)
    (124, 12298, 95)
    """

    def loss_with(n: int) -> float:
        shared = k - math.ceil(n * own_share)
        return _overload(n, shared, activity) if shared > 0 else 1.0

    return _most_within(target, loss_with, k, activity)


def _overload(n: int, k: int, activity: float) -> float:
    from scipy.special import betainc

    def at_least(m: int, n: int) -> float:
        """The chance that m or more of n users are active."""
        return float(betainc(m, n - m + 1, activity))

    return at_least(k, n - 1) - k * at_least(k + 1, n) / (n * activity) if n > k else 0.0


def split_loss(users: int, codes: int, l: int, activity: float, own_share: float = 0.0) -> float:
    """Return the share of frames that `split:l` blocks: the overload of its pools."""
    if (shared := codes - math.ceil(users * own_share)) < 1:
        return 1.0
    kinds = fewest_pools(users, shared, l)
    return sum(pools * n * _overload(n, k, activity) for n, k, pools in kinds) / users


def most_users_on_a_split(
    k: int, l: int, activity: float, target: float, own_share: float = 0.0
) -> int:
    """Return the most users of whom `split:l` blocks at most the `target` share.

    Some fewer may lose more. The loss can fall while users join the pools that have an extra code,
    for less than a round of the pools; and where own codes leave so few that fewer pools will do.

    >>> most_users_on_a_split(55, 4, 0.4, 0.01)
    90
    """
    loss_with = partial(split_loss, codes=k, l=l, activity=activity, own_share=own_share)
    most = _most_within(target, loss_with, k, activity)
    if own_share:
        end = most_users(k, activity, target, own_share)
    else:
        end = most + sum(pools for _, _, pools in fewest_pools(most, k, l))
    return next((n for n in range(end, most, -1) if loss_with(n) <= target), most)


def most_users_on_random_rows(k: int, l: int, activity: float, target: float) -> int:
    """About what a `sparse` table carries when users far outnumber the codes.

    It takes the maximum matching of m users with l random codes each from its limit for many
    codes, and averages that over m.

    >>> round(most_users_on_random_rows(256, 2, 0.02, 0.01), -2)
    7800
    """
    from scipy.stats import binom

    m = np.arange(1, 4 * k + 100)
    load, x = m[:, None] / k, np.linspace(0, 1, 501)
    demand = l * load * x
    unwanted = np.exp(-demand)
    served = (1 - (1 - unwanted) ** l + (1 - unwanted * (1 + demand)) / load).min(axis=1)

    def loss_with(n: int) -> float:
        return 1 - float(binom.pmf(m, n, activity) @ (m * served)) / (n * activity)

    return _most_within(target, loss_with, k, activity)


def _most_within(target: float, loss_with: Callable[[int], float], k: int, activity: float) -> int:
    if not activity or target >= 1:  # no number of users is too many
        return limits.MAX_POOL_USERS
    # More users than this want so many frames that k codes cannot hold the target's share.
    too_many = int(min(k / (activity * (1 - target)) + 2, sys.maxsize / 2))
    return bisect_left(range(1, too_many), True, key=lambda n: loss_with(n) > target)


def naming_bits(chances: Chances, k: int) -> float:
    """The mean of log2 C(n, m): the bits that name the m served among n, in a frame taken alone."""
    n = len(chances) - 1
    return float(chances @ _log_choose(n, np.minimum(np.arange(n + 1), k))) / math.log(2)


def one_attempt_bits(chances: Chances, k: int) -> float:
    """The least mean length of a hint that gives each mobile one code, in a frame taken alone.

    One hint suits at most C(k, m) (n/k)^m of the C(n, m) sets of m users.

    >>> round(one_attempt_bits(binomial(110, 0.4), 55), 1)
    23.8
    """
    n = len(chances) - 1
    if n <= k:
        return 0.0
    m = np.minimum(np.arange(n + 1), k)
    return float(
        chances @ (_log_choose(n, m) - _log_choose(k, m) - m * math.log(n / k))
    ) / math.log(2)


def _active_chances(traffic: Traffic, n: int) -> Chances | None:
    if isinstance(traffic, Voice | Independent):
        return binomial(n, traffic.activity)
    if isinstance(traffic, Exactly):
        return np.asarray(np.arange(n + 1) == traffic.m, np.float64)
    return None


def cell_theory(outcome: Outcome, traffic: Traffic) -> dict[str, float | None]:
    """Return the formulas' figures for a run's cell. One that does not apply is None."""
    pools = outcome.cell.pools
    # The formulas are for codes of one size.
    if not outcome.is_understood or any(plan.pool_codes.factors for plan in pools):
        return {"table_blocking": None}
    # The formulas are for frames taken alone, in which only the codes can run out.
    is_beyond_them = any(plan.power or plan.max_wait for plan in pools)
    tables = [plan.table for plan in pools]
    loads = [(c, t.k) for t in tables if (c := _active_chances(traffic, t.n)) is not None]
    floors = sum(t.k * blocking_floor(t.n, t.k, max(1, t.l)) for t in tables)
    floor = floors / sum(min(t.n, t.k) for t in tables)  # for users chosen at random
    return {
        "least_l": max(least_l(t.n, t.k) for t in tables),
        "least_ones": sum(lower_bound(t.n, t.k) for t in tables),
        "blocking_floor_at_k_active": floor if loads else None,
        "overload_blocking": overload_blocking(loads) if loads and not is_beyond_them else None,
        "table_blocking": 0.0 if all(plan.never_blocks_k for plan in pools) else None,
        "one_attempt_bits_per_frame": sum(one_attempt_bits(*load) for load in loads)
        if loads
        else None,
        "naming_bits_per_frame": sum(naming_bits(*load) for load in loads) if loads else None,
    }
