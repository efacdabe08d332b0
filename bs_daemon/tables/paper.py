"""The two tables of Tsybakov and Tsybakov, "On Walsh code assignment" (2012)."""

from collections.abc import Sequence

from bs_daemon.tables.arcs import ArcTable
from bs_daemon.tables.table import Assignment, Row, Table, TableRequest
from protocol.support.errors import InputError

PAPERS_OWN = ("banded", "augmented")


def most_users_covered(k: int) -> int:
    """The largest n for which the paper gives a table on k codes, or 0 if it gives none."""
    if k < 3:
        return 0
    return 2 * k if k % 2 else 2 * (k - 1)


def banded_covers(n: int, k: int) -> bool:
    return k % 2 == 1 and k <= n <= most_users_covered(k)


def augmented_covers(n: int, k: int) -> bool:
    return k % 2 == 0 and k <= n <= most_users_covered(k)


def banded(request: TableRequest) -> ArcTable:
    """The paper's Theorem 2. Each row is the one above, shifted right; l = (k + 1) / 2.

    >>> banded(TableRequest(10, 5)).assign([1, 2, 3, 6, 7])
    {1: 1, 6: 2, 2: 3, 7: 4, 3: 5}
    """
    n, k = request.n, request.k
    if not banded_covers(n, k):
        raise _not_covered("'banded' needs an odd k >= 3 and k <= n <= 2k", request)
    return ArcTable("banded", k, [user % k for user in range(n)], [(k + 1) // 2] * n)


class Augmented(Table):
    """The paper's Theorem 3: `banded` on k - 1 columns, and a last column for users k and up."""

    exact = True

    def __init__(self, request: TableRequest) -> None:
        n, k = request.n, request.k
        if not augmented_covers(n, k):
            raise _not_covered("'augmented' needs an even k >= 4 and k <= n <= 2(k-1)", request)
        super().__init__("augmented", n, k)
        self._band = banded(TableRequest(n, k - 1))

    def row(self, user: int, frame: int = 0) -> Row:
        return self._band.row(user) + ((self.k,) if user >= self.k else ())

    def assign(self, users: Sequence[int], frame: int = 0) -> Assignment:
        users = self.check_users(users)
        if len(users) < self.k:
            return self._band.assign(users)
        others = list(users[: self.k])
        # Of k different users, the highest is k or more; usually the last one is.
        last = others.pop(-1 if others[-1] >= self.k else others.index(max(others)))
        return self._band.assign(others) | {last: self.k}


def _not_covered(rule: str, request: TableRequest) -> InputError:
    return InputError(f"{rule}, not n = {request.n}, k = {request.k}; 'balanced' covers any size")
