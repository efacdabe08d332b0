"""Verification, against brute force."""

from itertools import combinations

from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from bs_daemon.tables import (
    ListedTable,
    as_matrix,
    build_table,
    verify,
)


def most_served(table, users, frame=0):
    rows = as_matrix(table, frame)[[user - 1 for user in users]]
    return int((maximum_bipartite_matching(csr_array(rows), "column") >= 0).sum()) if users else 0


@st.composite
def any_table(draw):
    k = draw(st.integers(1, 5))
    missing = st.sets(st.integers(1, k), max_size=draw(st.integers(0, k)))
    rows = draw(st.lists(missing, min_size=1, max_size=8))
    return ListedTable("test", k, [set(range(1, k + 1)) - row for row in rows])


@given(any_table())
def test_verify_agrees_with_brute_force(table):
    size = min(table.n, table.k)
    everyone = range(1, table.n + 1)
    holds = all(most_served(table, users) == size for users in combinations(everyone, size))
    verdict = verify(table)
    assert verdict.holds == holds
    if not holds:
        assert len(verdict.codes) < len(verdict.witness) <= table.k
        assert set(verdict.codes) == {c for user in verdict.witness for c in table.row(user)}


def test_verify_finds_a_fault_that_column_weights_hide():
    rows = [list(row) for row in build_table(62, 31).rows()]
    rows = [[c for c in row if c != 2] + [2] * (1 in row) for row in rows]
    verdict = verify(broken := ListedTable("test", 31, rows))
    assert (as_matrix(broken).sum(axis=0) == 32).all()
    assert most_served(broken, verdict.witness) < len(verdict.witness) <= 31
