"""The two extremes: every user monitors all codes, or one."""

from collections.abc import Sequence

from bs_daemon.tables.table import Assignment, ListedTable, Row, Table, TableRequest
from protocol.frame.search_space import ALL_CODES


class Full(Table):
    """All k codes for everyone. A user's column is its rank among those served."""

    exact = True
    search = ALL_CODES

    def __init__(self, request: TableRequest) -> None:
        super().__init__("full", request.n, request.k)
        self._row = tuple(range(1, self.k + 1))

    def row(self, user: int, frame: int = 0) -> Row:
        return self._row

    def assign(self, users: Sequence[int], frame: int = 0) -> Assignment:
        users = self.check_users(users)
        return dict(zip(sorted(users[: self.k]), self._row, strict=False))


def fixed(request: TableRequest) -> Table:
    """One code for each user, dealt in turn."""
    table = ListedTable("fixed", request.k, [[user % request.k + 1] for user in range(request.n)])
    table.exact = request.n <= request.k or request.k == 1
    return table
