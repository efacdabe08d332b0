"""What every assignment table offers. Users and columns are numbered from 1."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from protocol.frame.search_space import OWN_ROW
from protocol.schemes.matching import match_in_order
from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.html import html_table
from protocol.support.plain import plain, whole
from protocol.support.ranges import format_ranges

Row = tuple[int, ...]
Assignment = dict[int, int]
_ROWS_SHOWN, _COLUMNS_SHOWN = 20, 24


class TableRequest(NamedTuple):
    """What a function in `CONSTRUCTIONS` is asked to build.

    Parameters:
        n: the number of users.
        k: the number of codes.
        l: the codes that each user is to monitor, or None to leave that to the construction.
        seed: the seed of a construction that makes random choices.
        classes: the users of each class, from 1, if the pool has several.

    >>> from bs_daemon.tables import CONSTRUCTIONS, TableRequest
    >>> CONSTRUCTIONS["sparse"](TableRequest(n=10, k=5, l=2))
    <sparse table: n = 10, k = 5, l = 2>
    """

    n: int
    k: int
    l: int | None = None
    seed: int = 0
    classes: tuple[tuple[int, ...], ...] = ()


class Table(ABC):
    """An assignment table: for each of n users, the codes that it monitors out of a pool's k.

    Users and columns count from 1, and `l` is the length of the longest row. Get one from
    `build_table`, `table_of` or `read_table`. A subclass defines `row`.

    Parameters:
        construction: the table's name, which results and plots show.
        n: the number of users.
        k: the number of codes.

    >>> import walsh_lab as lab
    >>> table = lab.build_table(10, 5)
    >>> table.row(4), table.assign([4, 5])
    ((1, 4, 5), {4: 4, 5: 5})
    """

    #: True if any k users can be served by construction, or by verification.
    exact = False
    #: If it is made of several exact tables that share no user or code, the columns of each.
    parts: tuple[frozenset[int], ...] = ()
    #: How a mobile learns its candidates; see `protocol.frame.search_space`.
    search = OWN_ROW
    #: The rows repeat after this many frames.
    period = 1

    def __init__(self, construction: str, n: int, k: int) -> None:
        self.construction = construction
        self.n, self.k = whole("n", n), whole("k", k)
        check_size(self.n, self.k)

    def __repr__(self) -> str:
        return f"<{self.construction} table: n = {self.n}, k = {self.k}, l = {self.l}>"

    def _repr_html_(self) -> str:
        users = range(1, min(self.n, _ROWS_SHOWN) + 1)
        if self.k <= _COLUMNS_SHOWN:
            columns = range(1, self.k + 1)
            headings = list(map(str, columns))
            rows = [[u, *("1" if c in self.row(u) else "·" for c in columns)] for u in users]
        else:
            headings = ["columns"]
            rows = [[user, format_ranges(sorted(self.row(user)), 100)] for user in users]
        shown = f"; the first {_ROWS_SHOWN} users" if self.n > _ROWS_SHOWN else ""
        return html_table(repr(self)[1:-1] + shown, ["user", *headings], rows)

    @abstractmethod
    def row(self, user: int, frame: int = 0) -> Row:
        """The columns that `user` monitors."""

    def search_key(self, user: int) -> bytes:
        """What a mobile that works out its own rows must be told first."""
        return b""

    def rows(self, frame: int = 0) -> list[Row]:
        return [self.row(user, frame) for user in range(1, self.n + 1)]

    def weights(self) -> list[int]:
        return [len(row) for row in self.rows()]

    @cached_property
    def l(self) -> int:
        """The most codes that any user monitors."""
        return max(self.weights())

    @cached_property
    def ones(self) -> int:
        return sum(self.weights())

    def assign(self, users: Sequence[int], frame: int = 0) -> Assignment:
        """Columns for as many of `users` as any matching could serve, earlier ones first."""
        users = self.check_users(users)
        return match_in_order({user: self.row(user, frame) for user in users}, self.k)

    def check_users(self, users: Sequence[int]) -> Sequence[int]:
        """Refuse unknown and repeated users, and return them as a list of Python's integers."""
        # One NumPy integer or float among them would show in the type of their sum.
        if type(users) is not list or type(sum(users)) is not int:
            users = [whole("user", user) for user in users]
        if users and not 1 <= min(users) <= max(users) <= self.n:
            stranger = next(user for user in users if not 1 <= user <= self.n)
            raise InputError(f"there is no user {stranger}: the table has users 1 to {self.n}")
        if len(set(users)) != len(users):
            twice = next(a for a, b in pairwise(sorted(users)) if a == b)
            raise InputError(f"user {twice} is listed twice")
        return users


class ListedTable(Table):
    """A `Table` made from a list of codes for each user.

    Parameters:
        construction: the table's name, which results and plots show.
        k: the number of codes.
        rows: for each user, the columns that it monitors, from 1 to k.

    >>> import walsh_lab as lab
    >>> lab.ListedTable("ring", 3, [[1, 2], [2, 3], [3, 1]])
    <ring table: n = 3, k = 3, l = 2>
    """

    def __init__(self, construction: str, k: int, rows: Sequence[Sequence[int]]) -> None:
        super().__init__(construction, len(rows), k)
        self._rows = [tuple(sorted(_whole_numbers(row))) for row in rows]
        for user, row in enumerate(self._rows, 1):
            if row and not 1 <= row[0] <= row[-1] <= k:
                raise InputError(f"user {user} has a column outside 1 to {k}")
            if len(set(row)) != len(row):
                raise InputError(f"user {user} has a column twice")

    def row(self, user: int, frame: int = 0) -> Row:
        return self._rows[user - 1]


def _whole_numbers(row: Sequence[int]) -> Sequence[int]:
    row = plain(row) if hasattr(row, "tolist") else row
    return row if type(sum(row)) is int else [whole("column", column) for column in row]


class NeedsL(InputError):
    """The construction lets its user choose l, and none was given."""


def check_size(n: int, k: int) -> None:
    if not 1 <= n <= limits.MAX_POOL_USERS:
        raise InputError(f"n = {n}: a pool has 1 to {limits.MAX_POOL_USERS:,} users")
    if not 1 <= k <= limits.MAX_POOL_CODES:
        raise InputError(f"k = {k}: a pool has 1 to {limits.MAX_POOL_CODES:,} codes")


def chosen_l(construction: str, request: TableRequest, most: int) -> int:
    if request.l is None:
        raise NeedsL(f"'{construction}' needs l, the number of codes that a user monitors")
    if not 1 <= request.l <= most:
        raise InputError(f"l = {request.l}: '{construction}' takes l from 1 to {most} here")
    return request.l
