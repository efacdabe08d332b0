from functools import cache
from itertools import product
from math import comb

import pytest

import walsh_lab as lab
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.theory import most_users_on_a_split
from walsh_lab.studies.capacity.search import UserSearch
from walsh_lab.studies.capacity.split_search import IN_SMALL_POOLS

ROW = "pooled-blind/split:4"


@cache
def excess(n, k, a):
    return sum((m - k) * comb(n, m) * a**m * (1 - a) ** (n - m) for m in range(k + 1, n + 1))


def loss(n, k, l, a):
    for pools in range(1, k + 1):
        sizes = [(len(range(i, n, pools)), len(range(i, k, pools))) for i in range(pools)]
        if all(
            users <= codes or codes * (users - codes + 1) <= l * users for users, codes in sizes
        ):
            break
    return sum(excess(users, codes, a) for users, codes in sizes) / (n * a)


def test_theory_gives_the_most_users_even_where_fewer_lose_more():
    gaps = 0
    for k, l, a in product((1, 3, 5, 7, 10), (1, 2, 3, 12), (0.05, 0.4)):
        losses = {n: loss(n, k, l, a) for n in range(1, int(1.2 * k / a) + 2)}
        for target in (0.0012, 0.01, 0.035, 0.048):
            meeting = [n for n in losses if losses[n] <= target]
            assert most_users_on_a_split(k, l, a, target) == max(meeting)
            gaps += len(meeting) < max(meeting)
    assert gaps


def test_theory_takes_own_codes_out_of_the_pools():
    for k, l in product((12, 30, 55), (2, 4, 8)):
        meeting = [n for n in range(1, 3 * k) if loss(n, k - -(-n // 8), l, 0.4) <= 0.01]
        assert most_users_on_a_split(k, l, 0.4, 0.01, 1 / 8) == max(meeting)


def test_the_search_keeps_an_answer_above_a_gap():
    def measure(n):
        share = loss(n, 3, 2, 0.05)
        return Estimate(count=1, trials=1, value=share, low=0.9 * share, high=1.1 * share)

    assert loss(8, 3, 2, 0.05) > 0.036 > loss(9, 3, 2, 0.05)
    assert UserSearch(measure, 0.036, 9, 4096, IN_SMALL_POOLS).run()[0] == 9


def test_a_stored_capacity_says_what_each_pool_guarantees(tmp_path):
    lab.capacity(codes=55, rows=["split:4"], frames=20_000).save(tmp_path / "study.json")
    study = lab.read_capacity(tmp_path / "study.json")
    row = study.schemes[ROW]
    assert (row.theory_users, row.parts, row.guarantee) == (90, {8: 6, 7: 1}, False)
    assert "is 7 pools, and guarantees a code to any 7 or 8 users" in " ".join(str(study).split())


def test_a_stored_comparison_says_so_too(tmp_path):
    cell = lab.cell_of([(90, 55)])
    lab.compare(cell, rows=["split:4", "split:99"], frames=20).save(tmp_path / "run.json")
    result = lab.read_comparison(tmp_path / "run.json")
    assert "7-8/pool" in str(result)
    assert any(text.startswith(f"{ROW} is 7 pools") for text in lab.findings(result))
    assert result.schemes["pooled-blind/split:99"].has_guarantee


def test_an_equal_budget_counts_the_grants_of_the_rows_that_are_built():
    # One pool of rows far shorter than the limit is the exact table, and pays what that pays.
    rows = ["pooled-signalled", "pooled-signalled/split:64"]
    study = lab.capacity(codes=55, rows=rows, activity=0.8, frames=2000)
    exact, split = (study.schemes[row] for row in rows)
    assert (split.traffic_codes, split.users) == (exact.traffic_codes, exact.users)


@pytest.mark.long
@pytest.mark.parametrize(
    ("activity", "l", "users"),
    [
        *((0.4, l, n) for l, n in {2: 73, 3: 84, 4: 90, 8: 103, 16: 115}.items()),
        *((0.05, l, n) for l, n in {2: 162, 4: 363, 16: 719}.items()),
    ],
)
def test_the_counted_capacity_is_that_of_the_binomial_formula(activity, l, users):
    assert loss(users, 55, l, activity) <= 0.01 < loss(users + 1, 55, l, activity)
    (row,) = lab.capacity(codes=55, rows=[f"split:{l}"], activity=activity).schemes.values()
    assert row.theory_users == users
    assert row.users.value == pytest.approx(users, abs=max(2, users / 100))
