"""Configs made from numbers alone, for when the user gives no file."""

from collections.abc import Iterable, Sequence
from os import PathLike, fspath
from pathlib import Path

from bs_daemon.cell.keys import CODE_KEYS
from bs_daemon.cell.settings import Settings, parse_settings, read_settings
from bs_daemon.table_files.own import OwnTable
from bs_daemon.tables.table import check_size
from protocol.air.formats import BASE_FACTOR
from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.plain import plain_arguments, whole

IS95_TRAFFIC_CODES = (*range(8, 32), *range(33, 64))
STANDARD_USERS = 2 * len(IS95_TRAFFIC_CODES)


@plain_arguments
def cell_of(
    sizes: Sequence[tuple[int, int]], carrier_codes: int | None = None, **pool_keys: object
) -> Settings:
    """Make the `Settings` of a cell from the sizes of its pools.

    A carrier uses the IS-95 traffic codes if those 55 suffice. Otherwise it uses the codes from 1
    up, at the shortest spreading factor that has enough. At chip level they move clear of the
    pilot, and to a longer factor if they, or the scheme's control codes, need the room.

    Parameters:
        sizes: a pair (n, k) of users and codes for each pool.
        carrier_codes: the codes of one carrier. Pools fill the carriers in turn, and by default all
            are on one.
        pool_keys: keys of a config's [[pool]] to give every pool, such as `construction` and `l`.
            `table` takes a `Table`, a 0/1 matrix or a table file, which runs even if it cannot
            serve every set of k users.

    >>> import walsh_lab as lab
    >>> cell = lab.cell_of([(110, 55)], construction="sparse", l=4)
    >>> len(cell.pool[0].users), cell.pool[0].l
    (110, 4)
    """
    if not all(isinstance(size, Sequence) and len(size) == 2 for size in sizes):
        raise InputError("give each pool's users and codes, as in cell_of([(110, 55)])")
    sizes = [(whole("n", n), whole("k", k)) for n, k in sizes]
    table = pool_keys.pop("table", None)
    if isinstance(table, str | PathLike):  # it stays a file, which the keys for files describe
        pool_keys, table = {"accept_blocking": True, **pool_keys, "table": fspath(table)}, None
    elif table is not None and (pool_keys.get("construction") or pool_keys.get("l")):
        raise InputError("'table' replaces 'construction' and 'l'; give one or the other")
    wanted = carrier_codes or min(sum(k for _, k in sizes), limits.MAX_SPREADING_FACTOR - 1)
    factor = max(BASE_FACTOR, 1 << wanted.bit_length())
    codes = IS95_TRAFFIC_CODES if wanted <= len(IS95_TRAFFIC_CODES) else range(1, factor)
    pools = []
    first_user, carrier, used = 1, 0, 0
    for index, (n, k) in enumerate(sizes, 1):
        check_size(n, k)
        if used + k > len(codes):
            carrier, used = carrier + 1, 0
        pool = {
            "name": f"pool{index}",
            "users": f"{first_user}-{first_user + n - 1}",
            "codes": list(codes[used : used + k]),
            "spreading_factor": factor,
            "carrier": carrier,
        }
        pools.append(pool | {key: value for key, value in pool_keys.items() if value is not None})
        first_user, used = first_user + n, used + k
    movable = all(pool_keys.get(key) is None for key in CODE_KEYS)
    settings = parse_settings({"pool": pools}, "the generated config")
    return settings.with_movable_codes(movable).changed(table=table)


@plain_arguments
def standard_cell(users: int = STANDARD_USERS) -> Settings:
    """Make the cell that the commands use by default: 110 users on the 55 traffic codes of IS-95.

    Parameters:
        users: the number of users. Each 110 get a carrier, and the rest get half as many codes as
            they number.

    >>> import walsh_lab as lab
    >>> [(len(pool.users), len(pool.codes)) for pool in lab.standard_cell(130).pool]
    [(110, 55), (20, 10)]
    """
    if not 1 <= users <= limits.MAX_USERS:
        raise InputError(f"{users} users: a cell has 1 to {limits.MAX_USERS:,}")
    full, rest = divmod(users, STANDARD_USERS)
    sizes = [(n, (n + 1) // 2) for n in [STANDARD_USERS] * full + [rest] if n]
    return cell_of(sizes, len(IS95_TRAFFIC_CODES))


def cell_asked_for(
    pool_config: Path | None, n: int | None, k: int | None, tables: Iterable[object] = ()
) -> Settings | None:
    """Return the config, or else a cell of one pool. None if the user has given neither."""
    if pool_config:
        if n is not None or k is not None:
            raise InputError("give -n and -k, or --pool-config, not both")
        return read_settings(pool_config)
    own = [table for table in tables if isinstance(table, OwnTable)]
    if not own and n is None and k is None:
        return None
    return cell_of([size_asked_for(n, k, own, (STANDARD_USERS, len(IS95_TRAFFIC_CODES)))])


def size_asked_for(
    n: int | None, k: int | None, tables: Iterable[object], usual: tuple[int, int]
) -> tuple[int, int]:
    """Return n and k. One that is not given is that of the first `OwnTable`, or the usual."""
    own = next((table for table in tables if isinstance(table, OwnTable)), None)
    usual_n, usual_k = (len(own.rows), own.k) if own else usual
    return usual_n if n is None else n, usual_k if k is None else k
