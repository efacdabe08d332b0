"""The paper's way to a few codes for each user: small pools, each with an exact table."""

from collections.abc import Callable

from bs_daemon.tables.bounds import least_l
from bs_daemon.tables.table import ListedTable, Table, TableRequest, chosen_l
from protocol.support import limits

Sizes = tuple[tuple[int, int], ...]  # n and k of each pool
Kinds = list[tuple[int, int, int]]  # n, k, and the number of such pools


def even_kinds(users: int, codes: int, pools: int) -> Kinds:
    """Share users and codes evenly among the pools. The first take the remainders of both."""
    (n, larger), (k, richer) = divmod(users, pools), divmod(codes, pools)
    both = min(larger, richer)
    kinds = [(n + 1, k + 1, both), (n + 1, k, larger - both), (n, k + 1, richer - both)]
    return [kind for kind in [*kinds, (n, k, pools - max(larger, richer))] if kind[2]]


def longest_row(kinds: Kinds) -> int:
    return max(least_l(n, k) for n, k, _ in kinds)


def sizes_of(kinds: Kinds) -> Sizes:
    """Return each pool's n and k, the largest first."""
    return tuple((n, k) for n, k, pools in sorted(kinds, reverse=True) for _ in range(pools))


def fewest_pools(users: int, codes: int, l: int) -> Kinds:
    """Return the even split into the fewest pools whose exact tables have rows of at most l."""
    splits = (even_kinds(users, codes, pools) for pools in range(1, codes + 1))
    return next(kinds for kinds in splits if longest_row(kinds) <= l)


def split(exact: Callable[[TableRequest], Table], request: TableRequest) -> Table:
    """The `exact` tables of the fewest pools, along a diagonal. One pool is that table itself."""
    l = chosen_l("split", request, limits.MAX_POOL_CODES)
    sizes = sizes_of(fewest_pools(request.n, request.k, l))
    blocks = {size: exact(TableRequest(*size)) for size in set(sizes)}
    if len(sizes) == 1:
        return blocks[sizes[0]]
    rows, parts, before = [], [], 0
    for n, k in sizes:
        rows += [[before + column for column in row] for row in blocks[n, k].rows()]
        parts.append(frozenset(range(before + 1, before + k + 1)))
        before += k
    table = ListedTable("split", request.k, rows)
    table.parts = tuple(parts)
    return table
