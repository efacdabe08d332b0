"""The policies, against brute force and integer programming."""

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bs_daemon.packing.integer_program import exact_search, most_users_by_milp
from bs_daemon.packing.policies import (
    POLICIES,
    block_at,
    in_order,
    most_users,
    place_anywhere,
    that_fit,
)
from bs_daemon.packing.search import Search
from walsh_lab.nr.region import Region
from walsh_lab.nr.trial import SlotTrial, slot_demands


def every_block(size, cells):
    return [block_at(first, size) for first in range(0, cells - size + 1, size)]


def is_disjoint(blocks):
    return sum(blocks).bit_count() == sum(block.bit_count() for block in blocks)


def brute_force(demands):
    choices = product(*([0, *blocks] for blocks in demands.values()))
    return max(sum(map(bool, blocks)) for blocks in choices if is_disjoint(blocks))


@st.composite
def small_demands(draw):
    cells = draw(st.integers(4, 13))
    sizes = draw(st.lists(st.sampled_from([1, 2, 4]), max_size=6))
    return {
        user: draw(st.lists(st.sampled_from(every_block(size, cells)), max_size=3, unique=True))
        for user, size in enumerate(sizes)
    }


@settings(max_examples=200)
@given(small_demands())
def test_against_brute_force(demands):
    most = brute_force(demands)
    for policy in POLICIES.values():
        placing, cut_off = policy(demands, Search())
        assert is_disjoint(placing.values())
        assert all(block in demands[user] for user, block in placing.items())
        assert len(placing) <= most
        assert not cut_off
    assert len(most_users(demands, Search()).placing) == most
    admitted = {}
    for user, blocks in demands.items():
        if brute_force(admitted | {user: blocks}) > len(admitted):
            admitted[user] = blocks
    assert in_order(demands, Search()).placing.keys() == admitted.keys()


@pytest.mark.parametrize(("users", "cces"), [(10, 54), (12, 27), (16, 54)])
def test_against_milp(users, cces):
    for demands in slot_demands(SlotTrial(Region(cces), users, "", 25, 1)):
        most = len(most_users_by_milp(demands))
        assert len(most_users(demands, Search()).placing) == most
        assert len(most_users(demands, Search(50, most_users_by_milp)).placing) == most
        assert (
            in_order(demands, Search()).placing.keys()
            == in_order(demands, exact_search()).placing.keys()
        )


def test_the_greedy_orders():
    demands = {1: [0b0011], 2: [0b0001], 3: [0b1111], 4: [0b0010]}
    served = [set(POLICIES[name](demands, Search()).placing) for name in list(POLICIES)[:3]]
    assert served == [{1}, {2, 4}, {3}]


def test_a_search_that_is_cut_off_says_so_and_still_serves():
    demands = next(slot_demands(SlotTrial(Region(), 30, "", 1, 0)))
    for policy in (in_order, most_users):
        placing, cut_off = policy(demands, Search(100))
        assert cut_off
        assert len(placing) > 10
        assert is_disjoint(placing.values())


@given(st.integers(1, 11), st.lists(st.sampled_from([1, 2, 4, 8]), max_size=7))
def test_anywhere_is_the_floor(cells, sizes):
    sizes = dict(enumerate(sizes))
    served = {user: sizes[user] for user in that_fit(sizes, cells)}
    assert len(served) == len(
        most_users_by_milp({u: every_block(s, cells) for u, s in sizes.items()})
    )
    placing = place_anywhere(served, cells, {0: 0b10, 1: 0b1100})
    assert is_disjoint(placing.values())
    assert all(placing[user] in every_block(size, cells) for user, size in served.items())
