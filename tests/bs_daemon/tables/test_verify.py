"""Verification, against brute force."""

from itertools import combinations

from hypothesis import given

from bs_daemon.tables import (
    ListedTable,
    as_matrix,
    build_table,
    verify,
)
from table_checks import any_table, most_served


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
