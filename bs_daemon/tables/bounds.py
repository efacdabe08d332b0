"""Theory: how small a table can be, and how little it can block."""

from math import comb

from protocol.support.plain import plain_arguments


@plain_arguments
def lower_bound(n: int, k: int) -> int:
    """Return the fewest ones that a table needs so that any k users can be served (theory).

    Each code must be monitored by all but k - 1 of the users, so the bound is k (n - k + 1). With
    fewer users than codes it is n.

    Parameters:
        n: the number of users.
        k: the number of codes.

    >>> import walsh_lab as lab
    >>> lab.lower_bound(10, 5)
    30
    """
    return k * (n - k + 1) if n >= k else n


@plain_arguments
def least_l(n: int, k: int) -> int:
    """Return the least l, the codes that a user monitors, with which any k users can be served.

    It is `lower_bound` shared among the n users, and rounded up.

    Parameters:
        n: the number of users.
        k: the number of codes.

    >>> import walsh_lab as lab
    >>> lab.least_l(10, 5), lab.least_l(110, 55)
    (3, 28)
    """
    return -(-lower_bound(n, k) // n)


@plain_arguments
def blocking_floor(n: int, k: int, l: int) -> float:
    """Return the least share of users that any table must block when k random users are active.

    This is theory. A code goes unused if none of the d = n l / k users who monitor it is active,
    which has the chance C(n - d, k) / C(n, k). That is averaged over the two nearest whole d.

    Parameters:
        n: the number of users.
        k: the number of codes.
        l: the codes that each user monitors.

    >>> import walsh_lab as lab
    >>> f"{lab.blocking_floor(122, 61, 4):.1e}"
    '3.1e-03'
    """
    if n < k:
        return 0.0
    d, heavier = divmod(n * l, k)
    unwatched = (k - heavier) * comb(n - d, k) + heavier * comb(max(0, n - d - 1), k)
    return unwatched / (k * comb(n, k))
