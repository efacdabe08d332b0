"""The constructions, against their definitions and the paper."""

import random
from itertools import combinations, permutations
from math import ceil, comb

import numpy as np
import pytest

from bs_daemon.tables import (
    as_matrix,
    blocking_floor,
    build_table,
    lower_bound,
)
from protocol.frame.search_space import lte_candidates, nr_candidates
from protocol.support.errors import InputError
from table_checks import assert_valid
from walsh_lab.simulation.shortcuts.blocking import BlockingTrial, table_blocking

BAND = ["11100", "01110", "00111", "10011", "11001"]


def digits(table):
    return ["".join(str(int(cell)) for cell in row) for row in as_matrix(table)]


def test_figure_1():
    assert digits(build_table(10, 5, "banded")) == BAND * 2
    assert digits(build_table(10, 6, "augmented")) == [r + "0" for r in BAND] + [
        r + "1" for r in BAND
    ]


@pytest.mark.parametrize(
    ("construction", "sizes"),
    [
        ("banded", [(n, k) for k in (3, 5, 7) for n in range(k, 2 * k + 1)]),
        ("augmented", [(n, k) for k in (4, 6, 8) for n in range(k, 2 * k - 1)]),
        ("balanced", [(n, k) for k in range(1, 8) for n in range(1, 14)]),
    ],
)
def test_every_set_of_at_most_k_users_is_served(construction, sizes):
    for n, k in sizes:
        table = build_table(n, k, construction)
        for size in range(min(n, k) + 1):
            for users in combinations(range(1, n + 1), size):
                columns = table.assign(users)
                assert sorted(columns) == list(users)
                assert_valid(table, columns)


@pytest.mark.parametrize(
    ("n", "k", "construction"),
    [
        (1022, 511, "banded"),
        (700, 511, "banded"),
        (1018, 510, "augmented"),
        (4000, 1024, "balanced"),
    ],
)
def test_large_sets_in_any_order_are_served(n, k, construction):
    table, dice = build_table(n, k, construction), random.Random(k)
    matrix = as_matrix(table)
    crowded = [list(range(first, first + k)) for first in (1, n - k + 1)]
    drawn = [dice.sample(range(1, n + 1), m) for m in (k, k, k, k - 1, k // 2, k + 9)]
    for users in crowded + drawn:
        columns = table.assign(users)
        assert set(columns) == set(users[:k])
        assert len(set(columns.values())) == len(columns)
        assert all(matrix[user - 1, column - 1] for user, column in columns.items())


def test_shifting_by_one_place_is_not_enough():
    """The paper's Section 4 algorithm moves no row further than that."""
    rows = [(user - 1) % 5 for user in (1, 2, 3, 6, 7)]
    shifts = [[(c - r) % 5 for r, c in zip(rows, p, strict=True)] for p in permutations(range(5))]
    assert min(map(max, shifts)) == 2


def test_balanced_is_its_definition_and_meets_the_bound():
    for k in range(1, 17):
        for n in range(k, 4 * k + 2):
            expected = np.zeros((n, k), bool)
            for code in range(k):
                expected[(code * n // k + np.arange(n - k + 1)) % n, code] = True
            table = build_table(n, k, "balanced")
            assert (as_matrix(table) == expected).all()
            assert table.ones == k * (n - k + 1) == lower_bound(n, k)
            assert table.l == ceil(table.ones / n)


@pytest.mark.parametrize(
    ("n", "k", "construction", "l", "ones"),
    [
        (10, 5, "banded", 3, 30),
        (10, 6, "balanced", 3, 30),
        (64, 61, "balanced", 4, 244),
        (80, 61, "balanced", 16, 1220),
        (110, 55, "banded", 28, 3080),
        (128, 64, "balanced", 33, 4160),
        (244, 61, "balanced", 46, 11224),
        (3, 5, "balanced", 1, 3),
    ],
)
def test_auto(n, k, construction, l, ones):
    table = build_table(n, k)
    assert (table.construction, table.l, table.ones) == (construction, l, ones)


@pytest.mark.parametrize("construction", ["augmented", "balanced", "fixed", "full"])
@pytest.mark.parametrize(
    "users", [[0], [-1], [11], [2, 2], [1, 2, 3, 4, 5, 11], [1, 2, 3, 4, 7, 7], [0, 1, 2, 3, 4, 7]]
)
def test_strangers_and_repeats_are_refused(construction, users):
    with pytest.raises(InputError, match=r"no user|twice"):
        build_table(10, 6, construction).assign(users)


@pytest.mark.parametrize(("n", "k", "l"), [(122, 61, 4), (110, 55, 8), (37, 11, 3), (5, 9, 2)])
def test_sparse_is_even_and_seeded(n, k, l):
    table = build_table(n, k, "sparse", l, seed=3)
    assert set(table.weights()) == {l}
    assert np.ptp(as_matrix(table).sum(axis=0)) == (n * l % k > 0)
    assert table.rows() == build_table(n, k, "sparse", l, seed=3).rows()
    assert table.rows() != build_table(n, k, "sparse", l, seed=4).rows()


def test_sparse_all_but_reaches_the_floor():
    assert blocking_floor(122, 61, 4) == pytest.approx(comb(114, 61) / comb(122, 61))
    found = table_blocking(BlockingTrial(122, 61, "sparse", 4, 12_000, 10**9, 0))
    assert 0.95 < found.value / blocking_floor(122, 61, 4) < 1.25


def test_hashes_give_the_reference_candidates():
    assert lte_candidates(1, 0, 41, 6) == tuple(range(16, 22))
    assert lte_candidates(70, 5, 41, 6) == tuple(range(27, 33))
    assert nr_candidates(64732, 6, 72, 6, coreset=5) == (60, 0, 12, 24, 36, 48)
