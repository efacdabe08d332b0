"""The table of a pool that gives its own: in a file, or row by row in the config."""

from functools import lru_cache
from pathlib import Path

from bs_daemon.cell.keys import PoolSettings
from bs_daemon.table_files.own import own_table
from bs_daemon.tables import ListedTable, Table, Verdict, verify
from protocol.support import limits
from protocol.support.errors import InputError, counted
from protocol.support.ranges import parse_ranges


def given_table(pool: PoolSettings) -> Table:
    """It has the guarantee only if `verify` finds that it does."""
    key = "table_rows" if pool.table is None else "table"
    if pool.construction != "auto" or pool.l is not None:
        raise InputError(f"'{key}' replaces 'construction' and 'l'; give one or the other")
    k, rows = len(pool.shared_codes), tuple(given_rows(pool))
    table = ListedTable("listed" if pool.table is None else "file", k, _columns(rows))
    verdict = _verdict(k, rows)
    if not verdict.holds and not pool.accept_blocking:
        raise InputError(
            f"{pool.table or key} lacks the assignment property, which is that any "
            f"{counted(k, 'user')} can be served at once: {verdict.reason}. "
            "Set accept_blocking = true to use it anyway"
        )
    table.exact = verdict.holds
    return table


def given_rows(pool: PoolSettings) -> list[str]:
    """The columns of each of its users, as the key `table_rows` holds them."""
    if pool.table is None:
        rows = pool.table_rows or []
        _check_length("table_rows", len(rows), pool)
        return rows
    if pool.table_rows:
        raise InputError("give 'table' or 'table_rows', not both")
    from bs_daemon.table_files.table_file import read_table

    k, path = len(pool.shared_codes), Path(pool.table)
    found = read_table(
        path, k, pool.first_code, pool.table_form, pool.table_header, pool.table_name
    )
    _check_length(str(path), found.n, pool)
    return own_table(found).rows_for(pool.users, k)


def _check_length(source: str, rows: int, pool: PoolSettings) -> None:
    if rows != len(pool.users):
        raise InputError(f"{source} has {rows} rows, but the pool has {len(pool.users)} users")


def _columns(rows: tuple[str, ...]) -> list[list[int]]:
    columns = []
    for user, row in enumerate(rows, 1):
        try:
            columns.append(parse_ranges(row, limits.MAX_POOL_CODES))
        except InputError as error:
            raise InputError(f"table_rows, row {user}: {error}") from None
    return columns


@lru_cache(maxsize=8)
def _verdict(k: int, rows: tuple[str, ...]) -> Verdict:
    """Verifying is slow, and a comparison plans the same table for every scheme."""
    return verify(ListedTable("listed", k, _columns(rows)))
