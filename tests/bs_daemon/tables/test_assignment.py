"""Every construction and assigner against an oracle that shares no code with them."""

import random
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from bs_daemon.tables import CONSTRUCTIONS, Assigner, ListedTable, build_table
from bs_daemon.tables.check import AssignmentCheck
from bs_daemon.tables.constructions import takes_l
from protocol.support.errors import InputError

SIZES = [
    (1, 1),
    (5, 1),
    (2, 5),
    (5, 5),
    (6, 6),
    (9, 2),
    (6, 4),
    (8, 4),
    (7, 7),
    (10, 6),
    (13, 7),
    (23, 6),
    (60, 7),
]


def optimum(table, users, frame, last=None):
    """The most of `users` that can be served, and the fewest moves from `last` that this takes."""
    worth = np.zeros((len(users), table.k))
    for values, user in zip(worth, users, strict=True):
        for column in table.row(user, frame):
            values[column - 1] = 1000 - ((last or {}).get(user, column) != column)
    chosen = worth[linear_sum_assignment(worth, maximize=True)]
    return int((chosen > 0).sum()), int((chosen == 999).sum())


def is_valid(table, users, columns, frame=0):
    distinct = len(set(columns.values())) == len(columns)
    return distinct and all(u in users and c in table.row(u, frame) for u, c in columns.items())


def tables_of(construction):
    for n, k in SIZES:
        try:
            yield build_table(n, k, construction, min(k, 2) if takes_l(construction) else None)
        except InputError:
            assert construction in ("paper", "banded", "augmented")


def frames_of(table, dice):
    """Too few users, just enough and too many, in any order; many stay from frame to frame."""
    everyone = dice.sample(range(1, table.n + 1), table.n)
    for frame in range(40):
        for _ in range(dice.choice([1, 3, table.n])):
            everyone.insert(0, everyone.pop(dice.randrange(table.n)))
        users = everyone[: dice.choice([0, table.k - 1, table.k, table.k, table.k + 2, table.n])]
        yield frame, dice.choice([users, sorted(users), sorted(users, reverse=True)])


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_every_construction_under_every_assigner(construction):
    dice, checked = random.Random(construction), 0
    for table in tables_of(construction):
        for method in ("matching", "first-fit"):
            for sticky in (False, True):
                assign, last = Assigner(table, method, sticky), {}
                for frame, users in frames_of(table, dice):
                    columns = assign(users, frame)
                    assert is_valid(table, users, columns, frame)
                    (check_matching if method == "matching" else check_first_fit)(
                        table, users, columns, frame, last
                    )
                    last, checked = columns if sticky else {}, checked + 1
    assert checked >= 3 * 160


def check_matching(table, users, columns, frame, last):
    for end in {len(users) // 2, min(table.k, len(users)), len(users)}:
        assert len(columns.keys() & users[:end]) == optimum(table, users[:end], frame)[0]
    if table.exact:
        assert set(columns) == set(users[: table.k])
    moves = sum(last.get(user, column) != column for user, column in columns.items())
    assert moves == optimum(table, list(columns), frame, last)[1]


def check_first_fit(table, users, columns, frame, last):
    expected = {u: last[u] for u in users[: table.k] if last.get(u) in table.row(u, frame)}
    for user in users:
        if free := [c for c in table.row(user, frame) if c not in expected.values()]:
            expected.setdefault(user, free[0])
    assert columns == expected


def test_arcs_that_share_a_start():
    assert build_table(9, 2, "balanced").assign([7, 4]) == {4: 1, 7: 2}


def test_balanced_in_every_order_of_every_small_set():
    for n, k in product(range(1, 11), range(1, 5)):
        table = build_table(n, k, "balanced")
        for size in range(k + 1):
            for users in permutations(range(1, n + 1), size):
                columns = table.assign(users)
                assert len(columns) == size
                assert is_valid(table, users, columns)


def test_the_default_table_at_every_small_size_shuffled_and_reversed():
    dice = random.Random(0)
    sizes = [(n, k) for k in range(1, 31) for n in range(1, 6 * k + 3)]
    for n, k in sizes:
        table, m = build_table(n, k), min(n, k)
        first = dice.randrange(n)
        neighbours = [(first + step) % n + 1 for step in range(m)]
        for users in (dice.sample(range(1, n + 1), m), neighbours[::-1], neighbours[:0:-1]):
            columns = table.assign(users)
            assert len(columns) == len(users)
            assert is_valid(table, users, columns)


@given(st.data())
def test_the_check_passes_exactly_the_right_assignments(data):
    table = data.draw(st.sampled_from([build_table(7, 3), ListedTable("t", 3, [[1], [1, 3]] * 4)]))
    users = data.draw(st.lists(st.integers(1, 7), unique=True))
    check, right = AssignmentCheck(table), table.assign(users)
    assert check(users, right) is None
    for user in range(1, 8):
        without = {u: c for u, c in right.items() if u != user}
        for columns in [without, *(without | {user: column} for column in range(-1, 5))]:
            enough = not table.exact or len(columns) == min(len(users), 3)
            assert (check(users, columns) is None) == (is_valid(table, users, columns) and enough)
            assert check(users, columns) == check.first_fault(users, columns)
