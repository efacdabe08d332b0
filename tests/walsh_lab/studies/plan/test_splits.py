"""The best split into exact pools, against brute force."""

import random
from functools import cache
from math import comb, inf

import pytest

import walsh_lab as lab
from bs_daemon import plan_cell
from bs_daemon.tables.split import even_kinds, sizes_of
from protocol.support import limits
from walsh_lab.studies.plan.splits import best_splits
from walsh_lab.studies.plan.study import _exact


def least_blocking(users, codes, activity, l):
    @cache
    def excess(n, k):
        chances = (comb(n, m) * activity**m * (1 - activity) ** (n - m) for m in range(n + 1))
        return sum(max(0, m - k) * chance for m, chance in enumerate(chances))

    @cache
    def least(users, codes):
        pools = [(n, k) for n in range(1, users + 1) for k in range(1, min(n, codes) + 1)]
        exact = [(n, k) for n, k in pools if k * (n - k + 1) <= l * n]
        costs = (excess(n, k) + least(users - n, codes - k) for n, k in exact)
        return min(costs, default=inf) if users else 0

    return least(users, codes) / (users * activity)


@pytest.mark.parametrize("seed", range(25))
def test_each_l_gets_the_least_blocking_of_any_split(seed):
    dice = random.Random(seed)
    users = dice.randint(1, 31)
    codes, activity = dice.randint(1, users), dice.choice([0.01, 0.1, 0.4, 0.7, 1])
    splits = [_exact(sizes, activity) for sizes in best_splits(users, codes, activity)]
    assert {tuple(map(sum, zip(*o.sizes, strict=True))) for o in splits} == {(users, codes)}
    for l in range(1, lab.least_l(users, codes) + 1):
        offered = min(option.blocking for option in splits if option.l <= l)
        expected = least_blocking(users, codes, activity, l)
        assert offered == pytest.approx(expected, rel=1e-8, abs=0)


def test_a_plan_offers_eleven_pools_of_ten_on_five():
    options = lab.plan(110, 55, 0.4, most_l=3).options
    exact = {option.l: option for option in options if option.construction == "auto"}
    assert sorted(exact) == list(range(1, 29))
    assert exact[3].sizes == ((10, 5),) * 11
    assert exact[3].blocking == pytest.approx(0.0588, abs=5e-5)
    for l, option in exact.items():
        pools = plan_cell(option.settings()).pools
        assert max(plan.table.l for plan in pools) == l
        assert all(plan.never_blocks_k for plan in pools)


def test_a_huge_cell_keeps_the_limits_and_is_no_worse_than_an_even_split():
    users, codes = 20_001, 9_001
    splits = [_exact(sizes, 0.4) for sizes in best_splits(users, codes, 0.4)]
    for option in splits:
        assert tuple(map(sum, zip(*option.sizes, strict=True))) == (users, codes)
        assert len(option.sizes) <= limits.MAX_POOLS
        assert all(k <= min(n, limits.MAX_POOL_CODES) for n, k in option.sizes)
    for pools in (9, 77, 1000):
        even = _exact(sizes_of(even_kinds(users, codes, pools)), 0.4)
        assert min(o.blocking for o in splits if o.l <= even.l) <= even.blocking * (1 + 1e-8)
