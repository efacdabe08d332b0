"""Theory: how small a table can be, and how little it can block."""

from math import comb

from protocol.support.plain import plain_arguments


@plain_arguments
def lower_bound(n: int, k: int) -> int:
    """The fewest ones of a table that can serve any k users: k (n - k + 1), or n if n < k."""
    return k * (n - k + 1) if n >= k else n


@plain_arguments
def least_l(n: int, k: int) -> int:
    """The least l of such a table."""
    return -(-lower_bound(n, k) // n)


@plain_arguments
def blocking_floor(n: int, k: int, l: int) -> float:
    """The least share blocked, for any table with this l, when k random users are active.

    It is the chance C(n - d, k) / C(n, k) that none of a code's d = n l / k monitors is active,
    averaged over the two nearest whole d.

    >>> f"{blocking_floor(122, 61, 4):.1e}"
    '3.1e-03'
    """
    if n < k:
        return 0.0
    d, heavier = divmod(n * l, k)
    unwatched = (k - heavier) * comb(n - d, k) + heavier * comb(max(0, n - d - 1), k)
    return unwatched / (k * comb(n, k))
