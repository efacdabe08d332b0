from itertools import combinations, product

import pytest

from bs_daemon import plan_cell
from bs_daemon.cell.generated import cell_of
from bs_daemon.cell.guarantee import guaranteed_parts
from bs_daemon.tables import ListedTable, build_table
from bs_daemon.tables.check import AssignmentCheck
from bs_daemon.tables.parts import exact_parts
from protocol.support.errors import InputError


def dealt(total, pools):
    return [len(range(pool, total, pools)) for pool in range(pools)]


def reference_sizes(n, k, l):
    for pools in range(1, k + 1):
        sizes = list(zip(dealt(n, pools), dealt(k, pools), strict=True))
        if all(
            users <= codes or codes * (users - codes + 1) <= l * users for users, codes in sizes
        ):
            break
    return sizes


def test_it_is_the_exact_tables_of_the_fewest_even_pools_along_a_diagonal():
    for n, k, l in product(range(1, 30), range(1, 14), (1, 2, 3, 5, 20)):
        table, sizes = build_table(n, k, "split", l), reference_sizes(n, k, l)
        rows, before = [], 0
        for users, codes in sizes:
            rows += [tuple(before + c for c in row) for row in build_table(users, codes).rows()]
            before += codes
        assert table.rows() == rows
        assert table.l <= l
        assert table.exact == (len(sizes) == 1)
        assert list(map(len, table.parts)) == ([] if table.exact else [c for _, c in sizes])


@pytest.mark.parametrize(("n", "k", "l"), [(11, 7, 2), (10, 5, 2), (9, 4, 1), (12, 8, 3)])
def test_every_set_of_users_is_served_up_to_each_pools_own_k(n, k, l):
    table, sizes = build_table(n, k, "split", l), reference_sizes(n, k, l)
    pool_of = [pool for pool, (users, _) in enumerate(sizes) for _ in range(users)]
    check = AssignmentCheck(table)
    for count in range(1, n + 1):
        for users in combinations(range(1, n + 1), count):
            pools = [pool_of[user - 1] for user in users]
            columns = table.assign(users)
            assert len(columns) == sum(min(pools.count(p), c) for p, (_, c) in enumerate(sizes))
            assert check(users, columns) is None
            columns.popitem()
            assert "free code" in check(users, columns).cause


def test_the_largest_pool_and_a_missing_l():
    assert len(build_table(4000, 1024, "split", 4).parts) == len(reference_sizes(4000, 1024, 4))
    with pytest.raises(InputError, match="'split' needs l"):
        build_table(10, 5, "split")


def test_parts_are_found_from_the_rows_only_if_each_is_exact():
    table = build_table(90, 55, "split", 4)
    assert exact_parts(ListedTable("file", 55, table.rows()[::-1])) == table.parts
    assert not exact_parts(ListedTable("file", 3, [[1], [1], [1, 2], [3]]))
    assert not exact_parts(build_table(10, 5))


def test_a_cell_has_the_guarantee_of_its_parts_only_under_a_matching():
    def parts(sizes, **keys):
        return guaranteed_parts(plan_cell(cell_of(sizes, construction="split", l=4, **keys)).pools)

    assert parts([(90, 55)]) == {8: 6, 7: 1}
    assert parts([(90, 55), (4, 3)]) == {8: 6, 7: 1, 3: 1}
    assert parts([(4, 3), (4, 3)]) == parts([(90, 55)], assignment="first-fit") == {}
