"""Matching, sticky assignment and first fit."""

import random
from itertools import permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bs_daemon.tables import (
    Assigner,
    ListedTable,
    build_table,
)
from table_checks import any_table, assert_valid, most_served


@given(any_table(), st.randoms())
def test_matching_is_maximal_and_favours_earlier_users(table, dice):
    users = dice.sample(range(1, table.n + 1), table.n)
    columns = table.assign(users)
    assert_valid(table, columns)
    for end in range(table.n + 1):
        assert len(columns.keys() & users[:end]) == most_served(table, users[:end])


@pytest.mark.parametrize(
    ("construction", "l"), [("banded", None), ("sparse", 2), ("lte-hash", 3), ("full", None)]
)
def test_sticky_moves_as_few_as_brute_force(construction, l):
    table, dice, last = build_table(10, 5, construction, l), random.Random(0), {}
    assign = Assigner(table, sticky=True)
    for frame in range(150):
        users = dice.sample(range(1, 11), dice.randint(3, 6))
        columns = assign(users, frame)
        assert_valid(table, columns, frame)
        assert len(columns) == most_served(table, users, frame)
        options = [dict(zip(columns, p, strict=False)) for p in permutations(range(1, 6))]
        moves = [
            sum(last.get(user, column) != column for user, column in option.items())
            for option in [columns, *options]
            if all(column in table.row(user, frame) for user, column in option.items())
        ]
        assert moves[0] == min(moves)
        last = columns


def test_first_fit_moves_nobody_and_so_blocks_more():
    table = ListedTable("test", 2, [[1, 2], [1]])
    assert Assigner(table, "first-fit")([1, 2]) == {1: 1}
    assert Assigner(table)([1, 2]) == {1: 2, 2: 1}
