"""What the tests of tables share: random tables, and checks against SciPy."""

from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from bs_daemon.tables import ListedTable, as_matrix


def assert_valid(table, columns, frame=0):
    assert len(set(columns.values())) == len(columns)
    assert all(column in table.row(user, frame) for user, column in columns.items())


def most_served(table, users, frame=0):
    rows = as_matrix(table, frame)[[user - 1 for user in users]]
    return int((maximum_bipartite_matching(csr_array(rows), "column") >= 0).sum()) if users else 0


@st.composite
def any_table(draw):
    k = draw(st.integers(1, 5))
    missing = st.sets(st.integers(1, k), max_size=draw(st.integers(0, k)))
    rows = draw(st.lists(missing, min_size=1, max_size=8))
    return ListedTable("test", k, [set(range(1, k + 1)) - row for row in rows])
