"""An exact table with the fewest possible ones, for every n and k."""

from bs_daemon.tables.arcs import ArcTable
from bs_daemon.tables.table import TableRequest


def balanced(request: TableRequest) -> ArcTable:
    """Code j, from 0, is monitored by the n - k + 1 users round the circle from floor(j n / k).

    With fewer users than codes, each has its own.

    >>> balanced(TableRequest(64, 61)).l
    4
    """
    n, k = request.n, request.k
    if n < k:
        return ArcTable("balanced", k, list(range(n)), [1] * n)

    def first_code_from(place: int) -> int:
        return -(-place * k // n)

    starts = [first_code_from(user - (n - k)) for user in range(n)]
    lengths = [first_code_from(user + 1) - start for user, start in enumerate(starts)]
    return ArcTable("balanced", k, starts, lengths)
